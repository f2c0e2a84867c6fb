"""Type aliases shared by the whole package."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Shape: TypeAlias = tuple[int, ...]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None

# Compiled classes need to know how many axes an array has: two in the domains named, else one.
Table: TypeAlias = Annotated[Complexes, "everywhere"]
IntTable: TypeAlias = Annotated[Ints, "everywhere"]
FloatTable: TypeAlias = Annotated[Floats, "everywhere"]
Frequencies: TypeAlias = Annotated[NDArray[Any], "cube"]
Offsets: TypeAlias = Annotated[NDArray[Any], "grid", "cube"]
