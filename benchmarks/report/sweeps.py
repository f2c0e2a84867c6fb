"""The three experiments of "Simple and Practical Algorithm for Sparse Fourier Transform"."""

import math
from collections import defaultdict
from collections.abc import Iterable

from ..suite.baselines import LIBRARIES
from ..suite.cases import Case, size_label
from ..suite.measures import accuracy
from .page import Run, expect, note, paragraph, table
from .plots import Panel, plot

Series = dict[str, dict[int, float]]

_K = 50
# Each runs on the signals that it is meant for.
_BY_SNR = {
    None: ("NoiselessSFFT", "SimpleSFFT 1.0", "SimpleSFFT 2.0"),
    20: ("GeneralSFFT", "SampleOptimalSFFT"),
}
_LATEST_CROSSOVERS = {"NoiselessSFFT": 2**15, "GeneralSFFT, 20 dB": 2**19}
_BOUND = "k·log2(n/k)"
_N_SIGNALS = 3
_HUGE = 2**24
# A series ends once it is this many times slower than FFTW.
_HOPELESS = 2


class _Sweep:
    """Milliseconds and reads against one variable."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.sparse: Series = defaultdict(dict)
        self.dense: Series = defaultdict(dict)
        self.reads: Series = defaultdict(dict)
        self.faults: list[str] = []
        self.ended: set[str] = set()

    def add(self, at: int, n: int, k: int, libraries: Iterable[str]) -> None:
        note(f"n = {size_label((n,))}, k = {k:,}")
        for snr_db, algorithms in _BY_SNR.items():
            names = {
                each if snr_db is None else f"{each}, {snr_db} dB": each for each in algorithms
            }
            if snr_db is not None and self.ended >= set(names):
                continue
            signals, truths = Case(algorithms[0], (n,), k, snr_db).planted(_N_SIGNALS)
            for name in [name for name in names if name not in self.ended]:
                case = Case(names[name], (n,), k, snr_db)
                recover = case.transform().recover
                _, miss_rate, failure_rate, self.reads[name][at] = accuracy(
                    recover, signals, truths
                )
                self.sparse[name][at] = 1e3 * self.run.time(recover, signals)
                if miss_rate or failure_rate:
                    failed = f" and failed {failure_rate:.0%} of its checks" * (failure_rate > 0)
                    self.faults.append(f"{case} missed {100 * miss_rate:.2g}%{failed}")
            if n >= _HUGE:
                del signals[1:]  # one is already far larger than any cache
            for library in libraries if snr_db is None else ():
                self.dense[library][at] = 1e3 * self.run.time(
                    self.run.dense(library, (n,)), signals
                )
            del signals  # the longest take a gigabyte each
        self.reads["n"][at], self.reads[_BOUND][at] = n, k * math.log2(n / k)

    def fastest_dense(self) -> dict[int, float]:
        return {at: min(each[at] for each in self.dense.values()) for at in self.dense["FFTW"]}

    def parts(self, name: str, title: str, x_label: str) -> list[str]:
        times = self.sparse | self.dense
        panels = Panel("time (ms)", times), Panel("samples read", self.reads)
        faults = "; ".join(self.faults)
        return [
            plot(self.run.folder, name, title, x_label, *panels),
            paragraph(
                f"Every coefficient was found and every check passed{', except: ' * bool(faults)}"
                f"{faults}."
            ),
        ]


def length(run: Run) -> str:
    sweep, sizes = _Sweep(run), [2**power for power in range(14, 20 if run.quick else 27)]
    for n in sizes:
        sweep.add(n, n, _K, LIBRARIES)
    image, faults = sweep.parts("time-against-n", f"Time against length, k = {_K}", "n")
    rows = []
    for name, times in sweep.sparse.items():
        firsts = [
            _last_win(times, baseline, sizes[::-1])
            for baseline in (sweep.dense["FFTW"], sweep.fastest_dense())
        ]
        growth = times[sizes[-1]] / times[sizes[-5]]
        rows.append([name, *(_power(n) if n else "never" for n in firsts), f"{growth:.2f}×"])
        if latest := _LATEST_CROSSOVERS.get(name):
            expect((firsts[0] or math.inf) <= latest, f"{name} beats FFTW from {rows[-1][1]}")
            expect(growth < 2, f"the time of {name} grows {growth:.2f} times")
    header = ["transform", "beats FFTW from n =", "beats every dense FFT from n ="]
    header.append(f"time at {_power(sizes[-1])} over time at {_power(sizes[-5])}")
    verdict = f"A dense transform wins below these lengths; {_power(sizes[0])} is the least tried."
    return "\n\n".join([image, verdict, table(header, rows), faults])


def sparsity(run: Run) -> str:
    sweep, counts = _Sweep(run), [2**power for power in range(4, run.n.bit_length() - 3)]
    counts = [k for k in counts if k >= 2**10 or k.bit_length() % 2]
    for k in counts:
        # The dense transforms do not depend on k.
        sweep.add(k, run.n, k, LIBRARIES if k == counts[0] else ())
        for times in sweep.dense.values():
            times[k] = times[counts[0]]
        limit = _HOPELESS * sweep.dense["FFTW"][k]
        sweep.ended |= {name for name, times in sweep.sparse.items() if times.get(k, 0) > limit}
    title = f"Time against sparsity, n = {_power(run.n)}"
    image, faults = sweep.parts("time-against-k", title, "k")
    rows = [
        [name, *(_crossover(times, each) for each in (sweep.dense["FFTW"], sweep.fastest_dense()))]
        for name, times in sweep.sparse.items()
    ]
    header = ["transform", "beats FFTW up to k =", "beats every dense FFT up to k ="]
    verdict = "A dense transform wins above these k, which are interpolated between those measured."
    return "\n\n".join([image, verdict, table(header, rows), faults])


def noise(run: Run) -> str:
    errors: Series = defaultdict(dict)
    cells = defaultdict(list)
    algorithms = ("GeneralSFFT", "SimpleSFFT 1.0", "SimpleSFFT 2.0", "SampleOptimalSFFT")
    for snr_db in (-20, -10, 0, 10, 20, 40, 60, 80, 100, 120):
        note(f"{snr_db} dB")
        signals, truths = Case(algorithms[0], (run.n,), _K, snr_db).planted(2 if run.quick else 5)
        for name in algorithms:
            recover = Case(name, (run.n,), _K, snr_db).transform().recover
            errors[name][snr_db], missed, failed, _ = accuracy(recover, signals, truths)
            cells[snr_db].append(
                f"{errors[name][snr_db]:.2g}"
                + f", {missed:.1%} missed" * (missed > 0)
                + f", {failed:.0%} failed" * (failed > 0)
            )
        # The mean magnitude of the complex Gaussian noise in one coefficient of the whole FFT.
        floor = math.sqrt(math.pi / 4 * _K * 10 ** (-snr_db / 10) / run.n)
        errors["dense FFT, in theory"][snr_db] = floor
        cells[snr_db].append(f"{floor:.2g}")
    title = f"Error against noise, n = {_power(run.n)}, k = {_K}"
    panel = Panel("mean error per coefficient", errors)
    image = plot(run.folder, "error-against-snr", title, "SNR (dB)", panel)
    rows = [[f"{snr_db} dB", *row] for snr_db, row in cells.items() if snr_db <= 20]
    return f"{image}\n\n{table(['SNR', *errors], rows)}"


def _last_win(times: dict[int, float], baseline: dict[int, float], order: list[int]) -> int | None:
    """The last point in this order up to which the sparse transform always wins."""
    last = None
    for at in order:
        if times[at] >= baseline[at]:
            break
        last = at
    return last


def _crossover(times: dict[int, float], baseline: dict[int, float]) -> str:
    counts = list(times)
    won = _last_win(times, baseline, counts)
    if won is None:
        return f"below {counts[0]}"
    if won == counts[-1]:
        return f"above {won:,}"
    lost = counts[counts.index(won) + 1]
    share = math.log(baseline[won] / times[won]) / math.log(times[lost] / times[won])
    return f"{float(f'{won * (lost / won) ** share:.2g}'):,.0f}"


def _power(n: int) -> str:
    return size_label((n,))
