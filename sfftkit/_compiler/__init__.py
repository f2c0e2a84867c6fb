"""How Python becomes machine code: kernels, and the classes and loops that call them."""

from . import _members  # for what it registers with numba
from ._empty_list import empty_list
from ._image import Image, NotCompilable, Unfit
from ._interrupts import unwrapped
from ._kernels import helper, kernel, routine, shared, summing
from ._marks import compilable, compiled_form_of, interpreted, is_compilable, mutable
from ._numba import (
    MISSING,
    AbstractTemplate,
    AttributeTemplate,
    UnsupportedBytecodeError,
    bound_function,
    cgutils,
    infer_global,
    populate_array,
)
from ._patience import NotPaidFor, ledger
from ._remembered import Remembered
from ._translation import entry
