"""The settings of a run, and how its figures become Markdown."""

import os
import platform
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sfftkit._profiling import plan_fftw, typical_time

from ..suite.baselines import dense_transform

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


@dataclass(frozen=True)
class Run:
    folder: Path
    quick: bool

    @property
    def n(self) -> int:
        """The length wherever it is not what varies."""
        return 2**18 if self.quick else 2**22

    @property
    def seconds(self) -> float:
        """About how long to repeat one measurement for."""
        return 0.01 if self.quick else 0.2

    def time(self, function: Callable[[Any], Any], signals: Sequence[Any]) -> float:
        return typical_time(function, signals, self.seconds)

    def dense(self, library: str, shape: tuple[int, ...]) -> Callable[[Any], Any]:
        if self.quick and library == "FFTW":
            return plan_fftw(shape, "FFTW_ESTIMATE")
        return dense_transform(library, shape)


def rewrite(page: Path, name: str, text: str) -> None:
    start, end = f"<!-- report: {name} -->", f"<!-- end: {name} -->"
    before, found_start, rest = page.read_text(encoding="utf-8").partition(start)
    _, found_end, after = rest.partition(end)
    if not (found_start and found_end):
        raise ValueError(f"{page} has no part between {start} and {end}")
    page.write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", encoding="utf-8")


def note(message: str) -> None:
    """Progress, and goals that were missed: for whoever runs the report, not for the page."""
    print(f"# {message}", file=sys.stderr, flush=True)


def expect(is_met: bool, goal: str) -> None:
    if not is_met:
        note(f"SHORT OF THE GOAL: {goal}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def figure(value: float) -> str:
    """Three significant digits, and never an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:f}".rstrip("0").rstrip(".")


def ms(seconds: float) -> str:
    return figure(1e3 * seconds)


def snr_label(snr_db: float | None) -> str:
    return "no noise" if snr_db is None else f"{snr_db:g} dB"


def machine(run: Run) -> str:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists() and (match := re.search(r"model name\s*: (.*)", details.read_text())):
        processor = match[1].strip()
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "pyFFTW", "ducc0")
    )
    return paragraph(
        f"Measured on: {processor}, {os.cpu_count()} cores, {platform.system()}, Python "
        f"{platform.python_version()}, {packages}."
        + " **A quick run, with FFTW_ESTIMATE: not for quoting.**"
        * run.quick
    )
