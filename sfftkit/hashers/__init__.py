"""Hashers: which samples make the bins, where does a frequency land, how is it subtracted?"""

from ._alias_first import AliasFirstHasher
from ._aliasing import AliasingHasher, AliasingHashing
from ._base import Candidates, Footprint, Hasher, Hashing, LineHashing, Request
from ._bin_fft import BinFFT, bin_fft
from ._grid import ANY_PAIR, GridHashing
from ._guv import GUVHasher
from ._leftover_hash import LeftoverHashHasher
from ._matrix import MatrixHasher, SliceHasher
from ._measurement import Measurement, pooled_reading
from ._median_reading import median_reading
from ._permutation import PermutationHasher, PermutationHashing
from ._points import character_at, columns_of_flat, columns_of_rows, divided, flat_at
from ._subspace import CubeHashing, SubspaceHasher, SubspaceHashing
from ._table_kernels import bin_powers

__all__ = [
    "AliasFirstHasher",
    "AliasingHasher",
    "Candidates",
    "Footprint",
    "GUVHasher",
    "GridHashing",
    "Hasher",
    "Hashing",
    "LeftoverHashHasher",
    "LineHashing",
    "MatrixHasher",
    "Measurement",
    "PermutationHasher",
    "Request",
    "SliceHasher",
    "SubspaceHasher",
    "SubspaceHashing",
]
