"""Compiled arithmetic that knows nothing of signals or components."""

from .._compiler import helper, kernel, routine, shared, summing
from ._addresses import array_at, empty, prefetch, zeros
from ._band_limited import band_wave
from ._chirp_z import chirp_z
from ._decimation import decimate
from ._distinct import DistinctCount
from ._fields import binary_modulus, small_field, times_x
from ._four_step import (
    FourSteps,
    four_step_fft,
    plan_four_steps,
    real_four_step_fft,
    slowdown,
    suits_four_steps,
)
from ._gf2 import (
    bit,
    count_words,
    dot,
    dual_basis,
    from_bytes,
    from_integers,
    independent_rows,
    pack,
    to_indices,
    unpack,
)
from ._grid_fft import grid_fft, suits_grid_fft
from ._lanes import (
    WIDTH,
    Lanes,
    add_scaled,
    any_lane,
    counting_from,
    fma,
    get,
    load,
    put,
    spread,
    store,
    take,
    where,
    workspace,
)
from ._long_fft import SHORTEST_LONG, long_fft, padded_fft, padded_length, unpair
from ._modular import (
    abs2,
    affine,
    centred_product,
    character,
    characters,
    product_mod,
    random_unit,
    squared,
    turns_of,
    unit_phasor,
    whole_lanes,
)
from ._plain_forms import ascending_order, concatenated, for_lanes, rows_at
from ._ranking import bar_for, kth_largest, maximum_of, order_of, quantile_of, sort_in_place, sum_of
from ._row_index import RowIndex, sum_equal_rows
from ._short_fft import ShortFFT, plan_short_fft, short_fft
from ._sizes import divisor_near, divisors_of, fast_size, power_of_two
from ._walsh import walsh_rows
