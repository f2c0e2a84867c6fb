"""The engine under the transforms: what all domains share, and a package for each."""

from ._dense import dense_cost, largest_of, load_checked, recover_densely
from ._model import Model, Outcome
from ._plan import Components, Plan
from ._unknown_k import FIRST_K, MAX_UNKNOWN_K, find_significant
from .cube import CubePlan, recover_adaptively, recover_from_design
from .grid import GridPlan, reads_of, recover_on_grid
from .line import (
    ShotPlan,
    draw_first_round,
    draw_round,
    exact_cost,
    one_shot_cost,
    recover_exactly,
    recover_from_few_chunks,
    recover_in_shots,
    recover_robustly,
    robust_cost,
    tolerance,
)
from .offgrid import Finding, first_cost, phasors, search_sparsely, search_whole
