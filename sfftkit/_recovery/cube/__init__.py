"""Recovery on the Boolean cube."""

from ._plan import CubePlan
from ._steps import CubeRecovery
