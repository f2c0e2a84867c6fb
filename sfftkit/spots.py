"""The result of `find_spots`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _drawing
from ._limits import require_memory
from ._result import Result, as_frame
from ._types import Floats, Shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Spots"]


@dataclass(frozen=True, eq=False, repr=False)
class Spots(Result):
    """The strongest plane waves of an image or a volume, strongest first. Immutable.

    With r = index · spacing, a real image is Σ a·cos(2π f·r + φ) and a complex one
    Σ a·exp(i(2π f·r + φ)), on top of its mean and its shading.

    Attributes
    ----------
    frequencies, frequency_errors : ndarray of shape (n_spots, n_axes)
        In cycles per unit of `spacing`, and their standard errors. Of each ± pair of a real image,
        it is the one whose largest component is positive.
    amplitudes : ndarray
        Positive, in the units of the samples. For a smeared spot, that of the plane wave that fits
        it best.
    phases : ndarray
        In radians, at index 0 of every axis.
    n_reads : int
        Samples read, repeats and the check included.
    residual : float
        The estimate of ‖x − z‖₂ / ‖x‖₂ under the taper, for the image x without its mean and its
        shading, and the sum z of these waves, each with a contrast that may slope.
    converged : bool
        Whether the check passed.
    method : {"sparse", "dense"}
        The route that produced the result.
    shape : tuple of int
        The shape of the image.
    spacing : tuple of float
        The distance between samples on each axis.
    is_real : bool
        Whether the image was real.
    """

    frequencies: Floats
    frequency_errors: Floats
    amplitudes: Floats
    phases: Floats
    n_reads: int
    residual: float
    converged: bool
    method: str
    shape: Shape
    spacing: tuple[float, ...]
    is_real: bool = True
    # For the picture: the spectrum's amplitudes with 0 in the middle, in blocks if it is large.
    _backdrop: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        for name in ("frequencies", "frequency_errors", "amplitudes", "phases"):
            self._freeze(name, getattr(self, name))

    @property
    def periods(self) -> Floats:
        """The distance from crest to crest, in the units of `spacing`."""
        return 1 / np.linalg.norm(self.frequencies, axis=1)

    @property
    def angles(self) -> Floats:
        """The direction across the crests, in radians from axis 1 towards axis 0.

        It is ``arctan2(frequencies[:, 0], frequencies[:, 1])``: clockwise from the horizontal in an
        image whose rows run down. Only for two axes.
        """
        if len(self.shape) != 2:
            raise AttributeError(f"angles are for two axes, not {len(self.shape)}; use frequencies")
        return np.arctan2(self.frequencies[:, 0], self.frequencies[:, 1])

    def _summary(self) -> dict[str, Any]:
        columns = {f"frequency_{axis}": each for axis, each in enumerate(self.frequencies.T)}
        columns |= {"amplitude": self.amplitudes, "phase": self.phases, "period": self.periods}
        return columns | ({"angle": self.angles} if len(self.shape) == 2 else {})

    def to_frame(self) -> Any:
        """A pandas table with a row for each spot."""
        errors = {f"frequency_error_{i}": each for i, each in enumerate(self.frequency_errors.T)}
        return as_frame(self._summary() | errors)

    def evaluate(self) -> NDArray[Any]:
        """The sum of the waves, in the shape of the image, without its mean and its shading."""
        require_memory(16 * math.prod(self.shape), f"an image of shape {self.shape}")
        *others, last = (
            np.exp(1j * math.tau * np.outer(step * np.arange(side), each))
            for side, step, each in zip(self.shape, self.spacing, self.frequencies.T, strict=True)
        )
        front = self.amplitudes * np.exp(1j * self.phases)
        for factor in others:
            front = front[..., None, :] * factor
        total = front @ last.T
        return total.real.copy() if self.is_real else total

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spots on `ax` or in a new figure, and return the Axes.

        Two axes give a map with 0 in the middle, over the spectrum if that was computed. More give
        stems, named by their frequencies.
        """
        ax = _drawing.axes_for(ax)
        if len(self.shape) == 2:
            _drawing.draw_spots(ax, self.frequencies, self.amplitudes, self.is_real, self.spacing)
            if self._backdrop is not None:
                _drawing.draw_spectrum_image(ax, self._backdrop, self.shape, self.spacing)
        else:
            names = ["(" + ", ".join(f"{f:.4g}" for f in each) + ")" for each in self.frequencies]
            _drawing.draw_ranked(ax, names, self.amplitudes, "frequency")
            ax.set_ylabel("amplitude")
        _drawing.caption(ax, len(self.amplitudes), "spot", self.residual, self.converged)
        return ax
