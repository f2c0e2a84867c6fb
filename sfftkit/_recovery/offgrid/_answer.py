"""From the pursuit's model to the tones that are reported, and to what the check is told."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats
from ...signals import Signal
from . import _thresholds as limits
from . import _trend
from ._check import Claim, Spectrum, Verdict
from ._floor import Floor
from ._model import Lines, Model, Wish, half_widths, heights, mean_envelope, strongest
from ._samples import evaluate

# Times, in a record of length 1, at which the mean square of a model is taken. A golden-ratio walk
# is in step with no tone.
_PROBES = np.arange(512) * (math.sqrt(5) - 1) / 2 % 1


class Finding(NamedTuple):
    """The tones, strongest first, in the units of the signal's reads and of its samples."""

    lines: Lines
    """With amplitudes at time 0, and errors."""
    widths: Floats
    trend: Complexes
    """A power series in a position that runs from −1 to 1 over the span."""
    span: tuple[float, float]
    residual: float
    converged: bool
    detection_limit: float
    backdrop: Floats
    method: str = "sparse"


class Answer:
    """The k strongest lines of a model, as they are reported.

    Attributes
    ----------
    lines, widths
    is_full, is_exact, is_entangled : bool
        Whether there are k; only rounding is left; other frequencies have spoilt one of them.
    explained : Model
        What the check takes out: those, the other lines, and the trend up to its parabola. A higher
        term stays in, as it may be a slow tone.
    """

    def __init__(self, floor: Floor, wish: Wish, signal: Signal) -> None:
        view, model = floor.view, floor.model
        self.view, self.model, self.wish, self.scale = view, model, wish, signal.scale
        top, _ = strongest(model.lines, view.n, wish)
        every, noise = model.lines.copy(), floor.noise()
        self.is_exact = bool(np.median(noise) <= view.rounding)
        decay_widths = half_widths(every) * limits.NEAR
        if wish.damped:
            decay_widths *= every["decay_power"] > noise * -math.log(limits.FALSE_ALARM)
        widths = np.maximum(every["spread"], decay_widths)
        every["amplitude_error"] *= np.sqrt(noise)
        every["frequency_error"] *= np.sqrt(noise)
        if not wish.damped:
            means = mean_envelope(every["decay"], view.n)
            every["amplitude"] *= means
            every["amplitude_error"] *= means
            every["decay"] = 0
        sizes = np.abs(every["amplitude"])
        least = self._least_amplitude(sizes[top], noise, signal)
        top = top[sizes[top] >= least]
        self.lines, self.is_full = every[top], len(top) == wish.k
        self.lines["frequency_error"] = np.maximum(
            self.lines["frequency_error"], view.alias_errors(model, top, noise[top], wish)
        )

        crosstalk = np.broadcast_to(floor.crosstalk, len(every))[top]
        harmless = limits.HUMP_CONTRAST * floor.sides[0, top].max(axis=-1)
        self.is_entangled = bool(
            np.any(crosstalk > np.maximum(harmless, (limits.PRECISION * sizes[top]) ** 2))
        )

        is_other = np.ones(len(every), bool)
        is_other[top] = False
        self._others = Model(model.lines[is_other], model.trend[:2])
        self.explained = self._others.plus(self.lines)
        # Noise may have lowered them.
        is_left_out = is_other & wish.covers(every["frequency"])
        self._left_out = float(
            np.max(sizes + 2 * every["amplitude_error"], where=is_left_out, initial=0)
        )
        weakest = max(sizes[top].min() if self.is_full else 0, least, math.sqrt(view.rounding))
        # Decays that are reported are taken out, and excuse nothing.
        self.widths, excused = widths[top], self.lines["spread"] if wish.damped else widths[top]
        has_trend = len(model.trend) > 0
        self.claim = Claim(wish, self.lines["frequency"], sizes[top], excused, weakest, has_trend)

    def _least_amplitude(self, sizes: Floats, noise: Floats, signal: Signal) -> float:
        """Without noise to dither it, the samples' rounding makes harmonics of its own."""
        view, strongest = self.view, float(sizes.max(initial=0))
        step = max(signal.quantum * signal.scale, signal.precision * strongest)
        if not len(sizes) or sizes[-1] >= step or strongest < step:
            return 0.0
        variance = float(noise.max()) * view.n_samples / view.gain**2
        return limits.ROUNDING_LINE * step if variance < (step / 2) ** 2 else 0.0

    def finding(
        self, verdict: Verdict, spectrum: Spectrum, left: float, energy: float, start: float = 0.0
    ) -> Finding:
        """From the mean squares of what `explained` leaves and of the signal. The view's time 0 is
        the signal's `start`."""
        view, lines, wish, every = self.view, self.lines.copy(), self.wish, self.model.lines
        kind = float if view.is_real else complex
        others = evaluate(self._others, np.floor(_PROBES * view.n), np.zeros(1), view.n, kind)
        share = (left + float(np.mean(np.abs(others) ** 2))) / energy if energy else 0.0
        limit = max(verdict.limit, self._left_out)
        is_met = wish.threshold is None or limit <= wish.threshold * self.scale or self.is_full

        growth = np.minimum(lines["decay"], 0) * view.n + lines["decay"] * start
        back = np.exp(growth - 2j * np.pi * (lines["frequency"] * start % 1))
        lines["amplitude"] *= back
        lines["amplitude_error"] *= np.abs(back)
        if not view.is_real:
            lines["frequency"] -= np.floor(lines["frequency"] + 0.5) * view.is_on_grid
        order = np.argsort(-np.abs(lines["amplitude"]), kind="stable")
        return Finding(
            lines=lines[order],
            widths=self.widths[order],
            trend=_trend.series(self.model.trend, view.n),
            span=(start - 0.5, start + view.n - 0.5),
            residual=math.sqrt(share) if len(lines) else float(energy > 0),
            converged=verdict.passed and is_met,
            detection_limit=limit,
            backdrop=spectrum.backdrop(every["frequency"], heights(every, view.n, False)),
        )
