"""`find_tones` beside the tools of tide and variable-star work, and how true its errors are.

python -m benchmarks.tones [--seeds 100] [--tide can1998.dtf] [--audit FILE ...]

The comparisons need astropy and utide, and the audit statsmodels.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal

from sfftkit import ConvergenceWarning, find_tones
from sfftkit.io import read_recording

from .soak import audit, records


def calibration(n_seeds: int) -> None:
    print("| route | noise | within two errors | within half an error |\n" + "| --- " * 4 + "|")
    for dense, n in (("always", 4000), ("never", 2**17)):
        for colour, pole in (("white", 0), ("red", 0.9)):
            scores, amplitudes = [], np.array([1, 0.4])
            for seed in range(n_seeds):
                rng = np.random.default_rng(seed)
                rates = np.array([0.11, 0.33]) + rng.uniform(0, 50, 2) / n
                x = np.cos(2 * np.pi * (np.outer(np.arange(n), rates) + rng.random(2))) @ amplitudes
                x += scipy.signal.lfilter([0.2], [1, -pole], rng.standard_normal(n))
                found = find_tones(x, 2, dense=dense, random_state=seed)
                scores.append((found.frequencies - rates) / found.frequency_errors)
                scores.append((found.amplitudes - amplitudes) / found.amplitude_errors)
            two, half = (np.mean(np.abs(scores) < width) for width in (2, 0.5))
            print(f"| {found.method} | {colour} | {two:.0%} | {half:.0%} |")


def false_alarms(n_seeds: int) -> None:
    for colour in records.COLOURS:
        rngs = (np.random.default_rng([seed, n]) for seed in range(n_seeds) for n in range(3))
        noises = (records.coloured(rng, records.pick(rng, records.SHORT), colour) for rng in rngs)
        count = sum(find_tones(x, 5).frequencies.any() for x in noises)
        print(f"{colour} noise: a tone in {count} of {3 * n_seeds}")


def audit_cuts(paths: list[str], n_cuts: int) -> None:
    """Stretches of 64 to 65,536 samples, of these files and of the series in statsmodels."""
    from statsmodels.datasets import co2, elec_equip, elnino, macrodata, nile, sunspots

    series = [read_recording(path).samples for path in paths]
    series += [
        each.load().data.iloc[:, -1].interpolate() for each in (co2, elec_equip, nile, sunspots)
    ]
    series += [
        elnino.load().data.iloc[:, 1:].stack(),
        *macrodata.load().data.iloc[:, 2::2].T.values,
    ]
    rng, counts = np.random.default_rng(2026), Counter[str]()
    for x in (np.asarray(each, float) for each in series for _ in range(n_cuts)):
        n = int(np.exp(rng.uniform(np.log(64), np.log(min(len(x), 2**16)))))
        cut, k = x[(start := rng.integers(len(x) - n + 1)) : start + n], int(rng.choice([3, 10]))
        tones = find_tones(cut, k)
        faults = audit.broken_rules(find_tones, cut, k, tones) if tones.converged else ["failed"]
        counts.update(["cuts", *faults, *["any"] * bool(faults)])
    print(f"{len(series)} records: {dict(counts)}")


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def uneven(n: int = 60_000) -> None:
    from astropy.timeseries import LombScargle

    rng, rates = np.random.default_rng(0), np.array([0.0712345, 0.2123456, 0.3312345])
    t = np.sort(rng.uniform(0, n, n))
    x = np.cos(2 * np.pi * np.outer(t, rates)) @ [1, 0.3, 0.1] + rng.normal(0, 0.3, n)

    def theirs() -> Any:
        grid, power = LombScargle(t, x).autopower(maximum_frequency=0.5)
        peaks = scipy.signal.find_peaks(power)[0]
        return grid[peaks[np.argsort(power[peaks])[-3:]]]

    calls = {"find_tones": lambda: find_tones(x, 3, times=t).frequencies, "LombScargle": theirs}
    turns = [[timed(call) for call in calls.values()] for _ in range(5)]
    for name, runs in zip(calls, zip(*turns, strict=True), strict=True):
        miss = np.abs(runs[0][0][:, None] - rates).min(axis=0).max() * n
        print(f"{name}: {np.median([run[1] for run in runs]):.2f} s, worst miss {miss:.2g} bin")


def tide(path: str) -> None:
    import utide

    table = np.loadtxt(path)
    level = np.where(table[:, -1] == 2, np.nan, table[:, 5])
    options = {"method": "ols", "conf_int": "linear", "nodal": False, "trend": False}
    days = 10_000 + np.arange(len(level)) / 24
    fit = utide.solve(days, level, lat=-25, epoch="1970-01-01", verbose=False, **options)
    found, scores = find_tones(level, 40, nan_policy="omit"), 1.96 * fit.A / fit.A_ci
    print("| constituent | standard errors | utide, m | find_tones, m |\n" + "| --- " * 4 + "|")
    for i in np.flatnonzero(scores >= 5):
        gaps = np.abs(found.frequencies - fit.aux.frq[i]) * len(level)
        ours = f"{found.amplitudes[gaps.argmin()]:.3f}" if gaps.min() < 0.4 else "missed"
        print(f"| {fit.name[i]} | {scores[i]:.1f} | {fit.A[i]:.3f} | {ours} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--tide", help="UTide's sample record, can1998.dtf")
    parser.add_argument("--audit", nargs="*", metavar="FILE", help="real records to cut and audit")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    false_alarms(args.seeds)
    if args.audit is not None:
        audit_cuts(args.audit, args.seeds // 2)
    calibration(args.seeds)
    uneven()
    if args.tide:
        tide(args.tide)


if __name__ == "__main__":
    main()
