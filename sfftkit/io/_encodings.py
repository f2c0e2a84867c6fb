"""Samples stored as scaled integers or as pairs, converted as they are read."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Ints
from ..signals import Box, MappedStore, Store

IQ_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i"))


class Converted(Store):
    def __init__(
        self, base: Store, convert: Callable[[NDArray[Any]], NDArray[Any]], quantum: float = 0.0
    ) -> None:
        super().__init__(base.shape, convert(np.zeros(1, base.dtype)).dtype)
        self.quantum = quantum
        self.chunk_size = base.chunk_size
        self._base = base
        self._convert = convert

    def take(self, positions: Ints) -> NDArray[Any]:
        return self._convert(self._base.take(positions))

    def read_box(self, box: Box) -> NDArray[Any]:
        return self._convert(self._base.read_box(box))


class _Paired(Store):
    def __init__(self, real: Store, imaginary: Store) -> None:
        super().__init__(real.shape, np.result_type(real.dtype, imaginary.dtype, np.complex64))
        self.quantum = real.quantum or float(real.dtype.kind in "iu")
        self.chunk_size = real.chunk_size
        self._parts = real, imaginary

    def take(self, positions: Ints) -> NDArray[Any]:
        return self._join(*(part.take(positions) for part in self._parts))

    def read_box(self, box: Box) -> NDArray[Any]:
        return self._join(*(part.read_box(box) for part in self._parts))

    def _join(self, real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
        samples = real.astype(self.dtype)
        samples.imag = imaginary
        return samples


def joined(parts: list[Any]) -> Any:
    """One array or store as it is, or two as I and Q."""
    if len(parts) == 1:
        return parts[0]
    if any(part.dtype.kind == "c" for part in parts):
        raise ValueError("I and Q must each be real, but these samples are complex already")
    return _Paired(*parts) if isinstance(parts[0], Store) else parts[0] + 1j * parts[1]


def iq_dtype(part: np.dtype[Any]) -> np.dtype[Any]:
    if part.kind == "f":
        return np.dtype(f"c{2 * part.itemsize}").newbyteorder(part.byteorder)
    return np.dtype([("i", part), ("q", part)])


def int24_dtype(order: str) -> np.dtype[Any]:
    parts = [("low", f"{order}u2"), ("high", "i1")]
    return np.dtype(parts if order == "<" else parts[::-1])


def full_scale(stored: NDArray[Any], zero_between: bool = False) -> Store:
    """Integers, or I/Q pairs of them, scaled to ±1; floats as they are.

    The zero of an unsigned type is 128 for 8 bits or, with `zero_between`, 127.5.
    """
    store, dtype = MappedStore(stored), stored.dtype
    if dtype.kind in "fc":
        return store
    if dtype.names and "high" in dtype.names:
        return Converted(store, _from_int24, 2.0**-23)
    part = dtype[0] if dtype.names else dtype
    top = 2.0 ** (8 * part.itemsize - 1)
    zero = top - 0.5 * zero_between if part.kind == "u" else 0.0
    return Converted(store, partial(_scaled, zero=zero, top=top), 1 / top)


def join_fields(records: NDArray[Any], names: tuple[str, ...]) -> NDArray[Any]:
    """One field of a structured array, or two as the real and imaginary part."""
    real = records[names[0]]
    return real if len(names) == 1 else real + 1j * records[names[1]]


def _scaled(stored: NDArray[Any], zero: float, top: float) -> NDArray[Any]:
    if stored.dtype.names:
        return (join_fields(stored, ("i", "q")) - complex(zero, zero)) / top
    return (stored - zero) / top


def _from_int24(stored: NDArray[Any]) -> NDArray[Any]:
    return stored["high"] / 2**7 + stored["low"] / 2**23
