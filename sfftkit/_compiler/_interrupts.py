"""Ctrl-C in compiled code.

numba runs a little Python to hand back an array, and a signal that came during the call is handled
there. numba does not look for the handler's exception, so Python wraps it in a SystemError.
"""

from typing import Any

import numba

_Dispatcher: Any = type(numba.njit(lambda: None))
_call = _Dispatcher.__call__


def unwrapped(error: BaseException) -> BaseException:
    """The exception that a SystemError from compiled code stands for; itself if there is none."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error


class Interruptible(_Dispatcher):
    """A compiled function that raises what a signal's handler raised."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return _call(self, *arguments, **keywords)
        except SystemError as error:
            raise unwrapped(error) from None
