"""Type aliases shared by the whole package."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Shape: TypeAlias = tuple[int, ...]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None

# Compiled classes need to know how many axes an array has: one, unless it is marked so.
Table: TypeAlias = Annotated[Complexes, 2]
IntTable: TypeAlias = Annotated[Ints, 2]
FloatTable: TypeAlias = Annotated[Floats, 2]
