"""The least-squares fit of all lines and the trend together, by variable projection.

Amplitudes are solved for at each step, and frequencies and decays take a Gauss-Newton step.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..._types import Complexes, Floats
from ._model import Lines, Model, half_widths, is_offset
from ._thresholds import CLOSEST, EDGE, LONGEST_STEP, MAX_STEPS, SETTLED, STALLED, TRIAL_STEPS
from ._view import Equations, View

# Of the Gram matrix's diagonal: it keeps lines that coincide from making it singular.
_RIDGE = 1e-12
_TINY = 1e-150


def fit(view: View, model: Model, max_steps: int = MAX_STEPS) -> Model:
    """A new model, with each line's power and its errors for noise of level 1."""
    model = Model(model.lines.copy(), model.trend.copy(), np.zeros(len(model.trend)))
    for part, n_terms, equations in view.problems(model):
        _descend(view, model, model.lines[part], n_terms, equations, max_steps)
    return model.plus()


def _descend(
    view: View, model: Model, lines: Lines, n_terms: int, equations: Equations, max_steps: int
) -> None:
    """In place. The real parameters are those of `Equations`; the last become decays and turns."""
    m, n = len(lines), view.n
    n_linear = 2 * (m + n_terms)
    is_free = np.ones(n_linear + 2 * m, bool)
    if view.is_real:
        is_free[1 : 2 * m : 2], is_free[2 * m + 1 : n_linear : 2] = ~lines["is_pinned"], False
    is_free[n_linear::2], is_free[n_linear + 1 :: 2] = lines["has_decay"], ~lines["is_pinned"]
    (free,) = is_free.nonzero()
    linear, amplitudes = free[free < n_linear], lines["amplitude"]
    trust, last_move = np.full(m, math.tau * LONGEST_STEP), np.zeros(m, complex)
    last_level: Floats | float = np.inf
    for count in range(max_steps + 1):
        gram, level = equations(model)
        gram.ravel()[:: len(gram) + 1] *= 1 + _RIDGE
        step = np.zeros(len(is_free))
        step[linear] = _solve(gram.take(linear, 0).take(linear, 1), gram[-1, linear])[1]
        gram[-1, :-1] -= step[:n_linear] @ gram[:n_linear, :-1]
        # A level says nothing of the noise until the amplitudes are about right.
        is_fresh = count == 0 and np.any(amplitudes == 0)
        amplitudes += step[: 2 * m].view(complex)
        model.trend[:n_terms] += step[2 * m : n_linear].view(complex)

        sizes = np.abs(amplitudes) + _TINY
        gram, slope = _along_phases(gram, _phases(amplitudes), n_linear)
        factor, step[free] = _solve(gram.take(free, 0).take(free, 1), slope[free])
        # The change of each line's exponent, over the record.
        moves = step[n_linear:].view(complex) / sizes
        curvatures = np.diagonal(gram)[n_linear::2] - _own_share(gram, m, n_linear)
        is_settled = (
            np.abs(moves * sizes) ** 2 * curvatures <= SETTLED**2 * level + view.rounding / 100
        )
        if count == max_steps:
            break
        trust[(moves * last_move.conj()).real < 0] /= 2
        if (
            count
            and (
                is_merged := np.abs(np.diff(lines["frequency"] + 1j * half_widths(lines))) * n
                < CLOSEST / 2
            ).any()
        ):
            trust[1:][is_merged] = trust[:-1][is_merged] = 0
        reach = trust * (1 + half_widths(lines) * n)
        shares = np.minimum(reach / (np.abs(moves) + _TINY), 1)
        last_move = moves * (shares < 1 + count // 4)
        _move(
            view, lines, moves * shares, step[: 2 * m].view(complex) * shares / (amplitudes + _TINY)
        )
        if shares.min() == 1:
            model.trend[:n_terms] += step[2 * m : n_linear].view(complex)
        # What a line cannot explain makes its steps shrink slowly, to no purpose.
        is_settled |= (count >= TRIAL_STEPS) & (level > STALLED * last_level)
        if not is_fresh and np.all(is_settled | (trust < EDGE)):
            break
        last_level = level
    lines["decay_power"] = slope[n_linear::2] ** 2 / (np.abs(curvatures) + _TINY)
    _set_errors(model, lines, n_terms, factor, free, n)


def _solve(matrix: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """The upper Cholesky factor and the solution. Rounding may call for a higher ridge."""
    ridge = _RIDGE
    while True:
        factor, solution, failed = lapack.dposv(matrix, vector)
        if not failed or ridge > 1:
            return factor, solution if not failed else np.zeros(len(vector))
        ridge *= 100
        matrix = matrix + np.diag(ridge * np.abs(np.diagonal(matrix)) + _TINY)


def _along_phases(gram: Floats, phases: Complexes, first: int) -> tuple[Floats, Floats]:
    """Turn the last pairs of columns to lie along their lines' phases, and across them."""
    turned = np.ascontiguousarray(gram[:, :-1])
    turned.view(complex)[:, first // 2 :] *= phases.conj()
    square = np.ascontiguousarray(turned[:-1].T)
    square.view(complex)[:, first // 2 :] *= phases.conj()
    return square, turned[-1]


def _own_share(gram: Floats, m: int, n_linear: int) -> Floats:
    """How much of each line's slope column its own amplitude takes up."""
    crossed = np.diagonal(gram, n_linear)[::2] ** 2 + np.diagonal(gram, n_linear - 1)[1::2] ** 2
    return crossed / (np.diagonal(gram)[: 2 * m : 2] + _TINY)


def _move(view: View, lines: Lines, moves: Complexes, changes: Complexes) -> None:
    frequencies = lines["frequency"] + moves.imag / (math.tau * view.n)
    if view.is_real:
        edge = EDGE / view.n * ~lines["is_pinned"]
        frequencies = np.minimum(np.maximum(frequencies, edge), 0.5 - edge * view.is_on_grid)
    decays = np.minimum(np.maximum(lines["decay"] - moves.real / view.n, -1), 1)
    # A growing line's amplitude is the one at the end.
    changes += (np.minimum(lines["decay"], 0) - np.minimum(decays, 0)) * view.n
    lines["amplitude"] *= np.exp(changes * (np.abs(changes.real) < 1))
    lines["frequency"], lines["decay"] = frequencies, decays


def _set_errors(
    model: Model, lines: Lines, n_terms: int, factor: Floats, free: np.ndarray, n: int
) -> None:
    m, n_linear = len(lines), 2 * (len(lines) + n_terms)
    n_free_linear, sizes = free.searchsorted(n_linear), np.abs(lines["amplitude"]) + _TINY
    factor = np.triu(factor)
    # The covariance is this times its transpose; that of the amplitudes alone, its first columns'.
    roots = np.zeros((n_linear + 2 * m, len(free)))
    roots[free] = lapack.dtrtri(factor)[0]
    phases = _phases(lines["amplitude"])[:, None]
    along = phases.real * roots[: 2 * m : 2] + phases.imag * roots[1 : 2 * m : 2]
    # Each amplitude's square over its covariance, which near 0 and Nyquist is far from round.
    across = phases.real * roots[1 : 2 * m : 2] - phases.imag * roots[: 2 * m : 2]
    own, other = along[:, :n_free_linear], across[:, :n_free_linear]
    shared = np.einsum("ij,ij->i", own, other) ** 2 / (_squares(other) + _TINY)
    lines["power"] = sizes**2 / (_squares(own) - shared * ~lines["is_pinned"] + _TINY)
    lines["amplitude_error"] = np.sqrt(_squares(along) / 2)
    # A slow tone can stand in for the offset, by moving.
    lines["power"][is_offset(lines)] = (sizes**2 / (_squares(along) + _TINY))[is_offset(lines)]
    lines["frequency_error"] = np.sqrt(_squares(roots[n_linear + 1 :: 2]) / 2) / (
        math.tau * n * sizes
    )
    fitted = (lines["decay"] * n * sizes) ** 2 / (_squares(roots[n_linear::2]) + _TINY)
    lines["decay_power"] = np.where(lines["has_decay"], fitted, lines["decay_power"])
    if n_terms:
        # In order of degree, with all else free to make up for a term that is left out.
        is_used = roots[2 * m : n_linear].any(axis=1)
        rows, scores = roots[2 * m : n_linear][is_used], np.zeros(2 * n_terms)
        upper = np.linalg.qr(rows[::-1].T, "r")
        scores[is_used] = lapack.dtrtrs(upper, model.trend.view(float)[is_used][::-1], trans=1)[0][
            ::-1
        ]
        model.trend_powers[:] = np.abs(scores.view(complex)) ** 2


def _phases(amplitudes: Complexes) -> Complexes:
    return np.exp(1j * np.angle(amplitudes))


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
