"""Recovery on one axis."""

from ._exact import draw_round, exact_cost, recover_exactly, tolerance
from ._one_shot import one_shot_cost, recover_in_shots
from ._robust import draw_first_round, recover_from_few_chunks, recover_robustly, robust_cost
from ._shots import ShotPlan
