"""Locators: which rows do I need, and which frequencies do these bins hold?"""

from ._base import LineLocator, Located, Locator, Sightings
from ._bch import BCHLocator
from ._bit_test import BitTestLocator
from ._block_search import BlockSearchLocator
from ._ladder import LadderLocator
from ._phase import PhaseLocator
from ._prony import PronyLocator

__all__ = [
    "BCHLocator",
    "BitTestLocator",
    "BlockSearchLocator",
    "LadderLocator",
    "LineLocator",
    "Located",
    "Locator",
    "PhaseLocator",
    "PronyLocator",
    "Sightings",
]
