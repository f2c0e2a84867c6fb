"""Locators: which rows do I need, and which frequencies do these bins hold?"""

from ._base import LineLocator, Located, Locator
from ._bch import BCHLocator
from ._bit_test import BitTestLocator
from ._block_search import BlockSearchLocator
from ._digits import DigitLocator
from ._ladder import LadderLocator
from ._phase import PhaseLocator
from ._prony import PronyLocator
from ._sightings import Sightings
from ._signs import quiet_power
from ._voting import VotingLocator, is_aliased

__all__ = [
    "BCHLocator",
    "BitTestLocator",
    "BlockSearchLocator",
    "DigitLocator",
    "LadderLocator",
    "LineLocator",
    "Located",
    "Locator",
    "PhaseLocator",
    "PronyLocator",
    "Sightings",
    "VotingLocator",
]
