"""Hashers: which samples make the bins, where does a frequency land, how is it subtracted?"""

from ._alias_first import AliasFirstHasher
from ._aliasing import AliasingHasher
from ._base import Candidates, Footprint, Hasher, Hashing, LineHashing, Request
from ._measurement import Measurement
from ._permutation import PermutationHasher

__all__ = [
    "AliasFirstHasher",
    "AliasingHasher",
    "Candidates",
    "Footprint",
    "Hasher",
    "Hashing",
    "LineHashing",
    "Measurement",
    "PermutationHasher",
    "Request",
]
