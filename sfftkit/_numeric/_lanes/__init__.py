"""Explicit vectors for kernels: `WIDTH` real or complex numbers that act as one.

LLVM does not vectorise a loop whose body solves a small system, so the kernels that decode bins
handle `WIDTH` bins at once. Lanes take the arithmetic of scalars (+, -, *, real / and <, abs,
complex, .real, .imag, .conjugate(), math.sqrt, np.rint, np.floor, fma), so that one helper serves
both. LLVM splits them into whatever registers the processor has.
"""

from ._across import any_lane, counting_from, exchange, interleave, largest_lane
from ._arithmetic import add_scaled, fma, spread, where
from ._memory import get, load, load_whole, put, store, take, workspace
from ._model import WIDTH, Lanes
