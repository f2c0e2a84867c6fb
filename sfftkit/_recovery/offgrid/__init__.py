"""Recovery of tones, whose frequencies lie anywhere between the DFT's bins.

Every route runs one pursuit: propose the peaks of the residual, fit all lines together, and accept
those that stand above the noise near them. The routes differ in their `View` of the residual. A
check that takes nothing from the pursuit but its answer then sets the detection limit.
"""

from ._answer import Finding
from ._model import Wish
from ._plan import TonePlan
from ._routes import recover_tones
from ._survey import powers_of
from ._thresholds import LOBE
from ._view import tapered
