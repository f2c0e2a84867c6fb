"""Compiled arithmetic that knows nothing of signals or components."""

from ._fields import binary_modulus, small_field, times_x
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
from ._jit import helper, kernel, prefetch, routine, summing
from ._lanes import (
    WIDTH,
    Lanes,
    any_lane,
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
from ._long_fft import long_fft, padded_length
from ._modular import (
    abs2,
    centred_product,
    character,
    characters,
    product_mod,
    random_unit,
    turns_of,
)
from ._quantile import quantile_of
from ._row_index import RowIndex, sum_equal_rows
from ._sizes import divisor_near, divisors_of, fast_size, power_of_two
from ._walsh import walsh_rows
