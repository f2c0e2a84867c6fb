"""How well dense="auto" chooses between its two routes."""

from collections import defaultdict
from functools import partial
from typing import Any

from sfftkit import GeneralSFFT, sfft

from ..suite.cases import Case, size_label
from ..suite.measures import times_in_turns
from .page import Run, expect, ms, note, snr_label, table

_COUNTS = (1, 10, 100, 1000, 10_000, 100_000)
_TRANSFORMS = {None: ("sfft", "NoiselessSFFT", "SimpleSFFT 1.0"), 20: ("sfft", "GeneralSFFT")}
_GOAL = 2


def routes(run: Run) -> str:
    sizes = [2**power for power in range(14, run.n.bit_length(), 2)]
    worst = defaultdict(list)
    for snr_db, names in _TRANSFORMS.items():
        for n in sizes:
            note(f"n = {size_label((n,))}, {snr_label(snr_db)}")
            for k in (k for k in _COUNTS if k <= n // 8):
                signals, _ = Case("GeneralSFFT", (n,), k, snr_db).planted(2 if n < 2**20 else 1)
                for name in names:
                    case = Case(name, (n,), k, snr_db)
                    method, (automatic, sparse, dense) = _compare(case, signals, run.seconds)
                    ratio = automatic / min(sparse, dense)
                    worst[name, snr_db].append((ratio, n, k, automatic, sparse, dense))
                    expect(ratio <= _GOAL, f"{case} goes {method}: {ratio:.2f} times the better")
    rows = []
    for (name, snr_db), cells in worst.items():
        ratio, n, k, *times = max(cells)
        where = size_label((n,)), f"{k:,}"
        rows.append([name, snr_label(snr_db), f"{ratio:.2f}", *where, *map(ms, times)])
    header = ["transform", "SNR", "overhead", "n", "k", "auto ms", "sparse ms", "dense ms"]
    return table(header, rows)


def _compare(case: Case, signals: list[Any], seconds: float) -> tuple[str, list[float]]:
    """The route that "auto" takes; its time, and those of the sparse and the dense route."""
    automatic, sparse = (
        partial(sfft, k=case.k, dense=dense, random_state=0)
        if case.algorithm == "sfft"
        else case.transform(dense=dense).recover
        for dense in ("auto", "never")
    )
    dense = GeneralSFFT(case.k, dense="always").recover
    # Whichever follows the dense route meets cold caches, so that turn is not counted.
    _, *times = times_in_turns((sparse, automatic, sparse, dense), signals, seconds)
    return automatic(signals[0]).method, times
