"""The engine under the transforms: what all domains share, and a package for each."""

from ._compiled import CompiledRoute, compile_route
from ._dense import (
    dense_cost,
    is_sound,
    largest_in_rows,
    read_all,
    reads_allowed,
    recover_densely,
    unless_vacuous,
)
from ._entries import (
    CONVERGED,
    COUNT,
    ENDING,
    GAVE_UP,
    HANDED_OVER,
    N_READS,
    RESIDUAL,
    SUMMARY_WIDTH,
)
from ._fit import verify
from ._largest import ENERGY, LEFT_OUT, folded
from ._model import EMPTY, Model, Outcome, detection_limit
from ._plan import Components, Draw, Plan
from ._route import Route, settled
from ._unknown_k import FIRST_K, MAX_UNKNOWN_K, find_significant
from .cube import (
    FEWEST_ROWS,
    Budget,
    CubePlan,
    CubeRoute,
    draw_pairs,
    fit_table,
    hash_answers,
    listed_rows,
    outcome_of,
    random_rows,
    regress_paid_rows,
    shapley_from_pairs,
)
from .grid import (
    COST_OF_A_GRID_READ,
    GridPlan,
    GridRoute,
    LinesFirstRoute,
    reads_of,
    recover_exact_grid,
)
from .line import (
    EitherRoute,
    LinePlan,
    NoiselessRoute,
    NoisyRoute,
    OneShotRoute,
    ShotPlan,
    exact_cost,
    least_band_cost,
    robust_cost,
)
from .offgrid import (
    Distortion,
    Finding,
    Tone,
    TonePlan,
    Wish,
    find_distortion,
    fit_known,
    recover_tones,
    require_measurable,
    share_tones,
    without_tones,
)
from .spots import SpotFinding, find_spots_densely, find_spots_sparsely
from .tracking import (
    BLOCKS_A_FRAME,
    LONGEST_FFT,
    Followed,
    Framing,
    Search,
    Shaft,
    Sighted,
    default_frame,
    follow_orders,
    follow_tones,
    frame_for_orders,
    scattered,
    sight,
)
