"""The least-squares fit of lines to samples at any times."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Complexes, Floats
from ._lines import Lines, Record, at_edge
from ._samples import phasors, sum_at

# Samples whose phasors are held at once; the curvature is taken from at most two such blocks.
_BLOCK = 2**14
# A step goes at most this many bins.
_LONGEST_STEP = 0.3


def fit_samples(
    lines: Lines, times: Floats, samples: NDArray[Any], record: Record, max_steps: int = 12
) -> tuple[Lines, NDArray[Any]]:
    """The lines after Gauss-Newton steps, with errors for samples of variance 1; the residual.

    A decay is fitted if the record is damped or the line has one.
    """
    lines, m = lines.copy(), len(lines)
    left = samples - sum_at(lines, times, record.is_real)
    if not m:
        return lines, left
    # About their mean, errors of phase and of frequency are independent.
    centre = float(times.mean())
    levers, cost = (times - centre) / record.n, _norm(left)
    for _ in range(max_steps):
        factors = _factors(lines, record)
        covariance = _covariance(lines, factors, times, levers, record)
        sums = np.zeros((m, 2), np.complex128)
        for start in range(0, len(times), _BLOCK):
            part = slice(start, start + _BLOCK)
            both = np.column_stack([left[part], left[part] * levers[part]]).conj()
            sums += phasors(times[part], lines) @ both
        slope = (factors * sums.T[[0, 0, 1, 1]]).real.ravel()
        step = (covariance @ slope).reshape(4, m)
        gain = float(slope @ step.ravel())
        if gain <= 2e-3 * cost / len(times) + 1e-6 * record.rounding * len(times):
            break
        widths = np.abs(lines["decay"]) * record.n / math.tau
        sizes = (np.abs(step[2]) + np.abs(step[3]) / math.tau) / (_LONGEST_STEP + 0.5 * widths)
        step /= max(1.0, float(sizes.max()))
        for _ in range(4):
            trial = _moved(lines, step, centre, record)
            trial_left = samples - sum_at(trial, times, record.is_real)
            if _norm(trial_left) < cost:
                break
            step *= 0.3
        else:
            break
        lines, left, cost = trial, trial_left, _norm(trial_left)
    _set_errors(lines, covariance * (1.0 if record.is_real else 0.5), centre, record)
    return lines, left


def _norm(left: NDArray[Any]) -> float:
    return float(np.vdot(left, left).real)


def _factors(lines: Lines, record: Record) -> Complexes:
    """What multiplies a line's phasor in the derivative by each of its four parameters."""
    amplitudes, is_moving = lines["amplitude"], ~at_edge(lines, record.is_real)
    is_free = record.damped | (lines["decay"] != 0)
    rows = [np.ones(len(lines)), 1j * is_moving, 2j * np.pi * amplitudes * is_moving]
    return np.array([*rows, -amplitudes * is_free]) * (2 if record.is_real else 1)


def _covariance(
    lines: Lines, factors: Complexes, times: Floats, levers: Floats, record: Record
) -> Floats:
    share = min(2 * _BLOCK / len(times), 1.0)
    if share < 1:
        # A golden-ratio walk is in step with no tone.
        chosen = (np.arange(2 * _BLOCK) * 0.6180339887498949 % 1 * len(times)).astype(np.int64)
        times, levers = times[chosen], levers[chosen]
    (used,) = factors.ravel().nonzero()
    gram, step = np.zeros((len(used), len(used))), max(2**20 // len(used), 256)
    for start in range(0, len(times), step):
        part = slice(start, start + step)
        design = phasors(times[part], lines)[used % len(lines)] * factors.ravel()[used, None]
        design = np.ascontiguousarray(design.real) if record.is_real else design
        design[used.searchsorted(2 * len(lines)) :] *= levers[part]
        gram += design.view(np.float64) @ design.view(np.float64).T
    scales = np.outer(*2 * [1 / np.sqrt(np.diag(gram) + 1e-300)])
    covariance = np.zeros((factors.size, factors.size))
    covariance[np.ix_(used, used)] = np.linalg.pinv(gram * scales, 1e-12, hermitian=True) * scales
    return covariance * share


def _moved(lines: Lines, step: Floats, centre: float, record: Record) -> Lines:
    moved = lines.copy()
    moved["frequency"] += step[2] / record.n
    moved["decay"] += step[3] / record.n
    turn = np.exp((step[3] - 2j * np.pi * step[2]) * (centre / record.n))
    moved["amplitude"] = (lines["amplitude"] + step[0] + 1j * step[1]) * turn
    if record.is_real:
        moved["frequency"] = np.abs(moved["frequency"])
    return moved


def _set_errors(lines: Lines, covariance: Floats, centre: float, record: Record) -> None:
    m, own = len(lines), np.arange(len(lines))
    blocks = covariance.reshape(4, m, 4, m)[:, own, :, own]
    sizes = np.abs(lines["amplitude"]) + 1e-300
    along = lines["amplitude"] / sizes
    # The magnitude at the start also follows the decay.
    slopes = np.column_stack([along.real, along.imag, 0 * sizes, sizes * centre / record.n])
    lines["amplitude_error"] = np.sqrt(np.abs(np.einsum("li,lij,lj->l", slopes, blocks, slopes)))
    lines["frequency_error"] = np.sqrt(np.abs(blocks[:, 2, 2])) / record.n
