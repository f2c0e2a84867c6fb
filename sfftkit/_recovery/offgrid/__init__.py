"""Recovery of tones, whose frequencies lie anywhere between the DFT's bins.

Each tone is fitted to a few dozen DFT coefficients around it, which costs nothing that grows with
the length. The routes differ only in where those coefficients come from.
"""

from ._groups import pending_compilation
from ._plan import TonePlan
from ._routes import recover_tones
from ._steps import Wish
