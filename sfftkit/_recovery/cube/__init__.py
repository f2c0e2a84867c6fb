"""Recovery on the Boolean cube: by hashing, and by regression on any rows."""

from ._budget import Budget
from ._listed import hash_answers, listed_rows
from ._paid_rows import FEWEST_ROWS, outcome_of, random_rows, regress_paid_rows
from ._plan import CubePlan
from ._routes import CubeRoute
from ._shapley import draw_pairs, shapley_from_pairs
from ._surrogate import fit_table
