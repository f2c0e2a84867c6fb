"""Measure the figures and plots of docs/performance.md. Run it with nothing else running.

Each section rewrites only its own marked part of the page, as soon as it is done.
"""

import argparse
import os
import shutil
import time
import warnings
from pathlib import Path

from sfftkit import ConvergenceWarning
from sfftkit.kernels import warm

from . import automatic, headline, images, recordings, sweeps, tracks, usage
from .page import PAGE, Run, machine, note, rewrite

SECTIONS = {
    "machine": machine,
    "headline": headline.speed,
    "real": headline.real_samples,
    "spectra": recordings.spectra,
    "images": images.images,
    "tones": recordings.tones,
    "tracks": tracks.scenes,
    "long-tracks": tracks.long_files,
    "rows": recordings.short_rows,
    "limits": recordings.limits,
    "length": sweeps.length,
    "sparsity": sweeps.sparsity,
    "noise": sweeps.noise,
    "auto": automatic.routes,
    "memory": usage.memory,
    "calls": usage.first_calls,
    "jobs": usage.jobs,
    "not-sparse": usage.not_sparse,
}
_SCRATCH = Path(__file__).parents[1] / ".asv" / "report"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="try the report out at small sizes, with FFTW_ESTIMATE, on a copy of the page",
    )
    parser.add_argument("--output", type=Path, help="a folder for a copy of the page and its plots")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section is called {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    folder = arguments.output or (_SCRATCH if arguments.quick else PAGE.parent)
    page = folder / PAGE.name
    if not page.exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(PAGE, page)
    if not arguments.quick and hasattr(os, "getloadavg") and os.getloadavg()[0] > 1:
        note(f"the load average is {os.getloadavg()[0]:.1f}: other work will distort the times")
    warnings.simplefilter("ignore", ConvergenceWarning)  # the tables count failed checks
    warm()
    run = Run(folder, arguments.quick)
    for name in arguments.sections or SECTIONS:
        start = time.monotonic()
        text = SECTIONS[name](run)
        rewrite(page, name, text)
        print(f"{text}\n", flush=True)
        note(f"{name}: written to {page} after {time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
