"""Recovery on the Boolean cube."""

from ._plan import CubePlan
from ._steps import recover_adaptively, recover_from_design
