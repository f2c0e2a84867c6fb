"""Least squares at frequencies that the caller knows."""

import numpy as np

from ..._types import Floats
from ...signals import Signal
from .._dense import read_all
from ._complete import CompleteRecord
from ._finding import Finding
from ._loading import present_samples, scaled_samples
from ._measure import WholeRecord, finding_from, measure
from ._model import OFFSET, OFFSET_ALONE, Model, known_lines
from ._record import CLOSEST
from ._sampling import Sampling
from ._uneven import UnevenRecord

# The least power that any mixture of the lines must show in the samples, as a share of its parts'.
_DISTINCT = 1e-5


def require_measurable(
    frequencies: Floats, n: int, is_real: bool, is_on_grid: bool, fs: float
) -> None:
    """Refuse frequencies, in cycles a sample, that a record of this span cannot tell. `fs` gives
    them the caller's units for the message."""
    lowest, highest = (0.0 if is_real else -0.5), 0.5
    for each in frequencies:
        if each < 0 <= lowest or (is_on_grid and abs(each) > highest):
            raise ValueError(
                f"the frequency {each * fs:g} is outside the band, which runs from "
                f"{lowest * fs:g} to {highest * fs:g}"
            )
        if 0 < abs(each) * n < 1 - 1e-9:
            raise ValueError(
                f"the record is under one cycle of the frequency {each * fs:g}: it holds "
                f"{abs(each) * n:.2g}"
            )
    ordered = np.sort(frequencies)
    gaps = np.diff(ordered, append=ordered[0] + (1 if is_on_grid and not is_real else np.inf))
    if gaps.min() * n < CLOSEST:
        pair = ordered.take(gaps.argmin() + np.arange(2), mode="wrap") * fs
        raise ValueError(
            f"the record cannot tell the frequencies {pair[0]:.10g} and {pair[1]:.10g} apart: they "
            f"must differ by at least {CLOSEST * fs / n:.3g}"
        )


def fit_known(
    signal: Signal, frequencies: Floats, times: Floats | None, weights: Floats | None, fs: float
) -> Finding:
    """A tone for each frequency, in cycles a sample and in their order, beside the mean."""
    samples, start = read_all(signal), 0.0
    record: WholeRecord
    if times is None and weights is None and not (signal.has_gaps and np.isnan(samples).any()):
        record = CompleteRecord(scaled_samples(signal, samples), signal.precision)
    else:
        times = np.arange(float(len(samples))) if times is None else times
        weights = np.ones(len(samples)) if weights is None else weights
        samples, times, weights = present_samples(signal, samples, times, weights)
        sampling = Sampling(times - times[0], weights, is_for_search=False)
        record, start = UnevenRecord(samples, sampling, signal.precision), float(times[0])
    require_measurable(frequencies, record.n, record.is_real, record.is_on_grid, fs)
    lines = known_lines(frequencies[frequencies != 0])
    if record.n_samples < (needed := 1 + int(record.gain) * lines.size):
        raise ValueError(
            f"{lines.size} tones and a mean need {needed} samples, and there are {record.n_samples}"
        )
    model = OFFSET_ALONE.plus(lines)
    if isinstance(record, UnevenRecord):
        _require_distinct(record, model, fs)
    ids = np.full(len(frequencies), OFFSET)
    ids[frequencies != 0] = lines.ids
    (measured,) = measure([record], model, max_steps=0)
    return finding_from(measured, ids.tolist(), record)._replace(start=start)


def _require_distinct(record: UnevenRecord, model: Model, fs: float) -> None:
    """Gaps and uneven times give a frequency aliases, anywhere in the band."""
    count = 2 * model.lines.size
    gram = np.tril(record.equations_for(model)(model).gram[:count, :count])
    # A real record has no sine at 0 or at Nyquist.
    frequencies = np.repeat(model.lines.frequencies, 2)
    has_no_sine = record.is_real & ((frequencies == 0) | (record.is_on_grid & (frequencies == 0.5)))
    is_column = ~has_no_sine | (np.arange(count) % 2 == 0)
    shares, mixtures = np.linalg.eigh(gram[is_column][:, is_column])
    if shares[0] < _DISTINCT:
        weights = np.abs(mixtures[:, 0])
        alike = np.unique(frequencies[is_column][weights > weights.max() / 4])
        raise ValueError(
            "at the times of its samples, the record cannot tell these frequencies apart, or from "
            f"their own images: {', '.join(f'{each * fs:g}' for each in alike)}"
        )
