"""The result of a sparse transform."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _drawing
from ._limits import MAX_INDEX_BITS, require_memory
from ._result import Result, as_frame
from ._types import Floats, Ints, Shape
from ._validation import check_names

__all__ = ["SparseSpectrum"]

# The power of n that turns an amplitude into a coefficient under each of numpy's norms.
NORM_POWERS = {"backward": 1.0, "ortho": 0.5, "forward": 0.0}


class _EqualErrors:
    """`errors` of a result that a transform gave one error for all values: made when first read.

    With cold caches, making the array takes a tenth of a small recovery's time.
    """

    def __get__(self, spectrum: Any, owner: type) -> Floats | None:
        if spectrum is None:
            return None  # the constructor's default
        errors = np.full(len(spectrum.values), spectrum._value_error)
        errors.setflags(write=False)
        spectrum.__dict__["errors"] = errors
        return errors


@dataclass(frozen=True, eq=False, repr=False)
class SparseSpectrum(Result):
    """The largest coefficients of a spectrum, and what the check made of them. Immutable.

    Attributes
    ----------
    indices : ndarray of int64
        Flat C-order indices, ascending. Past 62 bits they are Python integers in an array of
        objects, and `bits` is the handier form.
    values : ndarray
        The coefficient at each index.
    shape : tuple of int
        The shape of the dense spectrum.
    n_reads : int
        Samples read, repeats and the check included.
    residual : float
        The estimate of ‖X − Z‖₂ / ‖X‖₂, for the true spectrum X and this result Z.
    converged : bool
        Whether the check passed.
    method : {"sparse", "dense"}
        The route that produced the result. Bands that were read whole count as "sparse".
    real_length : int or None
        For the half spectrum from `rsfft`, the length of the signal.
    n_bits : int or None
        For a Walsh-Hadamard spectrum, the number of inputs; `shape` is then ``(2**n_bits,)``.
    r2 : float or None
        For a Walsh-Hadamard spectrum, the share of the variance about the mean that the result
        explains, on samples it was not fitted to.
    norm : str or None
        For a Walsh-Hadamard spectrum, the norm of `values`. None is read as "forward".
    detection_limit : float
        No coefficient that was left out has a larger magnitude, in 99 runs of 100. On the dense
        route it is the largest left out. Infinite where it is not known.
    errors : ndarray of float
        The standard error of each value: the root mean square of its distance from the true
        coefficient. Hashing treats all frequencies alike, so one result's are equal. They are 0 on
        the dense route, an upper bound on the band route, and NaN where they are not known.
    """

    indices: Ints
    values: NDArray[Any]
    shape: Shape
    n_reads: int
    residual: float
    converged: bool
    method: str
    real_length: int | None = None
    n_bits: int | None = None
    r2: float | None = None
    norm: str | None = None
    detection_limit: float = math.inf
    errors: Floats = _EqualErrors()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        indices, values = np.asarray(self.indices).view(), np.asarray(self.values).view()
        # `dataclasses.replace` with other values brings along errors that are not theirs.
        is_known = self.errors is not None and np.shape(self.errors) == values.shape
        errors = np.asarray(self.errors).view() if is_known else np.full(values.shape, np.nan)
        for each in (indices, values, errors):
            each.setflags(write=False)
        self.__dict__.update(indices=indices, values=values, errors=errors)

    def to_frame(self, fs: float | tuple[float, ...] = 1.0) -> Any:
        """A pandas table with a row for each coefficient, and its frequency or its inputs."""
        return as_frame(self._columns(fs))

    def _columns(self, fs: Any) -> dict[str, Any]:
        columns: dict[str, Any] = {"index": self.indices}
        if self.bits is not None:
            inputs = (tuple(np.flatnonzero(row).tolist()) for row in self.bits)
            return columns | {"inputs": np.fromiter(inputs, object), "value": self.values}
        for axis, each in enumerate(self.frequencies(fs).reshape(-1, len(self.shape)).T):
            columns["frequency" + f"_{axis}" * (len(self.shape) > 1)] = each
        polar = {"magnitude": np.abs(self.values), "phase": np.angle(self.values)}
        return columns | polar | {"value": self.values}

    def _summary(self, fs: Any = 1.0) -> dict[str, Any]:
        order, columns = np.argsort(-np.abs(self.values), kind="stable"), self._columns(fs)
        del columns["value" if self.bits is None else "index"]
        return {name: each[order] for name, each in columns.items()}

    @cached_property
    def bits(self) -> Ints | None:
        """The inputs in each Walsh-Hadamard interaction, as 0/1 of shape (len(values), n_bits).

        Column i is bit i of the index, least significant first. None for a Fourier spectrum.
        """
        if self.n_bits is None:
            return None
        width = (self.n_bits + 7) // 8
        packed = b"".join(index.to_bytes(width, "little") for index in self.indices.tolist())
        rows = np.frombuffer(packed, np.uint8).reshape(len(self.indices), width)
        bits = np.unpackbits(rows, axis=1, count=self.n_bits, bitorder="little").astype(np.int64)
        bits.setflags(write=False)
        return bits

    @property
    def coords(self) -> tuple[Ints, ...]:
        """One index array per axis."""
        if self.n_bits is not None:
            return (self.indices,)
        return tuple(np.unravel_index(self.indices, self.shape))

    def to_dense(self) -> NDArray[Any]:
        """The whole spectrum, zero where nothing was found."""
        if self.n_bits is not None and self.n_bits > MAX_INDEX_BITS:
            raise ValueError(
                f"a dense spectrum of 2**{self.n_bits} coefficients is too large for any memory; "
                "use bits and values"
            )
        size = math.prod(self.shape)
        require_memory(size * self.values.itemsize, f"a dense spectrum of shape {self.shape}")
        dense = np.zeros(size, self.values.dtype)
        dense[self.indices] = self.values
        return dense.reshape(self.shape)

    def frequencies(self, fs: float | tuple[float, ...] = 1.0) -> Floats:
        """The frequency of each coefficient at sampling rate `fs`, as numpy's `fftfreq` has it.

        A half spectrum follows `rfftfreq`. In d dimensions the result has shape (m, d), and `fs`
        may give a rate for each axis.
        """
        if self.n_bits is not None:
            raise ValueError("a Walsh-Hadamard spectrum has no frequencies; use bits or indices")
        rates = np.asarray(fs, dtype=np.float64)
        if not np.all(np.isfinite(rates) & (rates > 0)):
            raise ValueError(f"fs must be a positive number, got {fs!r}")
        if self.real_length is not None:
            return self.indices * (rates / self.real_length)
        sides = np.array(self.shape)
        coords = np.stack(self.coords, axis=-1)
        signed = np.where(2 * coords >= sides, coords - sides, coords) * (rates / sides)
        return signed[:, 0] if len(self.shape) == 1 else signed

    def plot(
        self, ax: Any = None, *, fs: float | tuple[float, ...] | None = None, names: Any = None
    ) -> Any:
        """Draw the coefficients, as `sfftkit.plotting.plot_spectrum` describes."""
        bits = self.bits
        if bits is not None and fs is not None:
            raise ValueError("fs has no meaning for a Walsh-Hadamard spectrum")
        if bits is None and names is not None:
            raise ValueError("names are for the inputs of a Walsh-Hadamard spectrum")
        labels = [] if bits is None else check_names(names, bits.shape[1])
        frequencies = None if fs is None else self.frequencies(fs)
        ax = _drawing.axes_for(ax)
        magnitudes = np.abs(self.values).astype(np.float64)
        if bits is not None:
            _drawing.draw_walsh(ax, bits, self.values, labels)
        elif len(self.shape) == 1:
            _drawing.draw_stems(
                ax, self.indices if frequencies is None else frequencies, magnitudes
            )
            if frequencies is None:
                _drawing.set_band(ax, 0, self.shape[0] - 1)
                ax.locator_params(axis="x", integer=True)
            else:
                _drawing.show_band(
                    ax, frequencies, float(np.ravel(fs or 1)[0]), bool(self.real_length)
                )
            ax.set(xlabel="index" if fs is None else "frequency", ylabel="magnitude")
        else:
            places = np.stack(self.coords, axis=-1) if frequencies is None else frequencies
            if len(self.shape) == 2:
                if frequencies is None:
                    places = np.where(2 * places >= self.shape, places - self.shape, places)
                _drawing.draw_map(ax, places, magnitudes, self.shape, fs)
            else:
                style = "d" if fs is None else ".4g"
                names = ["(" + ", ".join(format(p, style) for p in place) + ")" for place in places]
                _drawing.draw_ranked(ax, names, magnitudes, "index" if fs is None else "frequency")
                ax.set_ylabel("magnitude")
        if len(self.shape) == 2:
            _drawing.mark_limit_on_map(ax, self.detection_limit)
        else:
            _drawing.draw_limit(ax, self.detection_limit)
        _drawing.caption(ax, len(magnitudes), "coefficient", self.residual, self.converged)
        return ax
