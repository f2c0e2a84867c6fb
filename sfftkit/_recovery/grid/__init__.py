"""Recovery on any number of axes, from few samples."""

from ._exact import recover_exact_grid
from ._plan import GridPlan, reads_of
from ._routes import COST_OF_A_GRID_READ, GridRoute, LinesFirstRoute
