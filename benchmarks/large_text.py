"""`read_recording` against `pandas.read_csv` on a long CSV file. Linux only.

Run `python benchmarks/large_text.py`. The two take turns, each in a new process that is held to one
core. Times are medians and leave out the imports; memory is the process's peak, imports included.
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

FS = 10_000
CASES = ("plain", "decimal-commas", "gaps", "stamps")
_BLOCK = 100_000


def lines(case: str, n_rows: int) -> Iterator[str]:
    yield "time;value\n" if case == "decimal-commas" else "time,value\n"
    for start in range(0, n_rows, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, n_rows))
        values = [f"{x:.6f}" for x in np.cos(2 * np.pi * 61.5 * rows / FS).tolist()]
        if case == "gaps":
            values[500::1000] = [""] * len(values[500::1000])
        if case == "stamps":
            stamps = np.datetime64("2024-03-01", "us") + rows * (10**6 // FS)
            times = np.datetime_as_string(stamps).tolist()
        else:
            times = [f"{t:.4f}" for t in (rows / FS).tolist()]
        text = "".join(f"{t},{x}\n" for t, x in zip(times, values, strict=True))
        yield text.replace(",", ";").replace(".", ",") if case == "decimal-commas" else text


def measure(reader: str, case: str, path: Path, n_cores: int) -> tuple[float, float]:
    """Seconds, and megabytes."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:n_cores])
    import pandas as pd

    if reader == "pandas":
        dialect: Any = {"sep": ";", "decimal": ","} if case == "decimal-commas" else {}
        start = time.perf_counter()
        pd.read_csv(path, **dialect)
    else:
        from sfftkit.io import read_recording

        start = time.perf_counter()
        assert read_recording(path, nan_policy="omit").fs == FS
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    for case in arguments.cases:
        runs: dict[str, list[tuple[float, float]]] = {"sfftkit": [], "pandas": []}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "long.csv"
            with path.open("w") as file:
                file.writelines(lines(case, arguments.rows))
            for reader in [*runs] * arguments.repeats:
                with ProcessPoolExecutor(1, context) as pool:
                    job = pool.submit(measure, reader, case, path, arguments.cores)
                    runs[reader].append(job.result())
        ours, theirs = (list(map(statistics.median, zip(*runs[key], strict=True))) for key in runs)
        print(
            f"{case}: {ours[0]:.2f} s and {ours[1]:.0f} MB; pandas {theirs[0]:.2f} s and "
            f"{theirs[1]:.0f} MB; ratios {ours[0] / theirs[0]:.2f} and {ours[1] / theirs[1]:.2f}"
        )


if __name__ == "__main__":
    main()
