"""The findings in files, as a table, CSV, JSON or a picture."""

import csv
import json
import math
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ..io import Recording

# What a spreadsheet would take as a formula, a number or a date.
_NOT_TEXT = re.compile(r"[=+\-@\s＝＋－＠]|[\d.,:/eE+\- %]+\Z")


class Findings(NamedTuple):
    recording: "Recording"
    """With any notes that the analysis added."""
    result: Any
    """A `SparseSpectrum`, `Tones` or `Tracks`."""
    columns: dict[str, Any]
    """Arrays, strongest first."""
    draw: Callable[[Any], object]
    remarks: Mapping[str, list[str]] = MappingProxyType({})
    """More columns, for the table alone."""
    footnotes: Sequence[str] = ()
    """Sentences under the table."""
    fields: Mapping[str, Any] = MappingProxyType({})
    """More keys, for JSON alone."""
    figures: Mapping[str, float | None] = MappingProxyType({})
    """More columns, for CSV alone, each with one value for all rows."""


class Report(NamedTuple):
    """What is printed of one channel of a file. It does not hold the samples."""

    file: str
    channel: str | None
    """Its name, if several were asked for."""
    n: int
    fs: float | None
    source: str
    center_frequency: float | None
    result: Any
    columns: dict[str, list[Any]]
    remarks: Mapping[str, list[str]]
    footnotes: Sequence[str]
    fields: Mapping[str, Any]
    figures: Mapping[str, float | None]
    draw: Callable[[Any], object]

    @property
    def unit(self) -> str:
        return "cycles/sample" if self.fs is None else "Hz"

    @property
    def time_unit(self) -> str:
        return "samples" if self.fs is None else "s"

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    @property
    def detection_limit(self) -> float | None:
        limit = float(getattr(self.result, "detection_limit", math.inf))
        return limit if math.isfinite(limit) else None


def report_of(file: str, channel: str | None, findings: Findings) -> Report:
    read = findings.recording
    described = len(read.samples), read.fs, read.source, read.center_frequency
    columns = {name: values.tolist() for name, values in findings.columns.items()}
    extras = findings.remarks, findings.footnotes, findings.fields, findings.figures
    return Report(file, channel, *described, findings.result, columns, *extras, findings.draw)


def save_picture(reports: list[Report], path: str) -> None:
    """With a panel for each report."""
    from matplotlib.figure import Figure  # without pyplot it needs no display

    figure = Figure(layout="constrained")
    figure.set_figheight(max(figure.get_figheight(), min(3 * len(reports), 300)))
    for number, report in enumerate(reports, 1):
        _draw(figure.add_subplot(len(reports), 1, number), report)
    figure.savefig(path, dpi=150)


def _draw(axes: Any, report: Report) -> None:
    from .._drawing import literal

    report.draw(axes)
    name = "standard input" if report.file == "-" else os.path.basename(report.file)
    name += "" if report.channel is None else f", channel {report.channel}"
    title = f"{literal(name)}\n{axes.get_title()}"
    frequency = f"frequency ({report.unit})"
    if "track" in report.columns:
        axes.set(title=title, xlabel=f"time ({report.time_unit})", ylabel=frequency)
    elif "order" in report.columns:
        axes.set(title=title, xlabel=frequency)
    else:
        height = "amplitude" if "amplitude" in report.columns else "DFT magnitude"
        axes.set(title=title, xlabel=frequency, ylabel=f"{height} (units of the signal)")


def print_json(name: str, report: Report, is_one_of_several: bool) -> None:
    result = report.result
    fields = {
        "n": report.n,
        "fs": report.fs or 1.0,
        name: [dict(zip(report.columns, row, strict=True)) for row in report.rows],
        "converged": bool(result.converged),
        "residual": float(result.residual),
        "method": result.method,
        "n_reads": int(result.n_reads),
        "source": report.source,
        "center_frequency": report.center_frequency,
        "fs_known": report.fs is not None,
        "detection_limit": report.detection_limit,
        "file": report.file,
        **({} if report.channel is None else {"channel": report.channel}),
        **report.fields,
    }
    print(json.dumps(fields, indent=None if is_one_of_several else 2, allow_nan=False), flush=True)


def print_csv(report: Report, is_one_of_several: bool, is_first: bool) -> None:
    before: dict[str, str] = {}
    after: dict[str, Any] = {"converged": int(report.result.converged)}  # a number, as the rest are
    if is_one_of_several:
        before["file"] = _as_text(report.file)
        after["fs_known"] = int(report.fs is not None)
    if (channel := report.channel) is not None:
        before["channel"] = channel if channel.isdecimal() else _as_text(channel)
    after |= report.figures
    # A spreadsheet may split at these too, and Python would not quote them.
    is_risky = any(mark in "".join(before.values()) for mark in ";\t\r")
    if is_first:
        print(",".join([*before, *report.columns, *after]))
    quoting: Any = csv.QUOTE_NONNUMERIC if is_risky else csv.QUOTE_MINIMAL
    writer = csv.writer(sys.stdout, lineterminator="\n", quoting=quoting)
    writer.writerows([*before.values(), *row, *after.values()] for row in report.rows)


def _as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.match(name) else name


def print_table(name: str, reports: list[Report], has_several: bool) -> None:
    for report in reports:
        rate = " at an unknown rate" if report.fs is None else f" at {report.fs:,.10g} Hz"
        print(f"{report.file}: {report.n:,} samples{rate} ({report.source})")
        if report.center_frequency:
            print(f"Frequencies are offsets from {report.center_frequency:,.12g} Hz.")
    print()
    if any(report.rows for report in reports):
        _print_rows(reports, has_several)
    else:
        print(f"No {name} stand above the noise.")
    print()
    for report in reports:
        result, limit = report.result, report.detection_limit
        failed = f"NOT CONVERGED: {name} may be missing or wrong"
        label = f"{report.file}: " * has_several
        label += "" if report.channel is None else f"channel {report.channel}: "
        for footnote in report.footnotes:
            print(label + footnote)
        print(
            label
            + f"residual {result.residual:.3g}, "
            + ("" if limit is None else f"detection limit {limit:.3g}, ")
            + f"{result.n_reads:,} reads ({result.method}), "
            + ("converged" if result.converged else failed)
        )


def _print_rows(reports: list[Report], has_several: bool) -> None:
    first = reports[0]
    is_mixed = len({report.unit for report in reports}) > 1
    titles = {"phase": "phase (rad)", "dbc": "dBc"}
    if not is_mixed:
        per = "1/sample" if first.fs is None else "1/s"
        titles |= {"frequency": f"frequency ({first.unit})", "decay": f"decay ({per})"}
        titles |= {key: f"{key} ({first.time_unit})" for key in ("first", "last")}
    has_channels = first.channel is not None
    rows = [
        ["file"] * has_several
        + ["channel"] * has_channels
        + [titles.get(key, key) for key in first.columns]
    ]
    remarks = list(dict.fromkeys(name for report in reports for name in report.remarks))
    rows[0] += ["unit"] * is_mixed + remarks
    for report in reports:
        # Enough decimals for a hundredth of a bin.
        decimals = max(2 + math.ceil(math.log10(report.n / (report.fs or 1.0))), 0)
        styles = dict.fromkeys(("frequency", "lowest", "highest"), f"z.{decimals}f")
        styles |= {"index": "d", "order": "d", "phase": "z.4f", "dbc": "z.2f"}
        for i, row in enumerate(report.rows):
            cells = map(format, row, (styles.get(key, "z.6g") for key in report.columns))
            names = [report.file] * has_several + [str(report.channel)] * has_channels
            rows.append([*names, *cells, *[report.unit] * is_mixed])
            rows[-1] += [
                report.remarks[name][i] if name in report.remarks else "-" for name in remarks
            ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for line in rows:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
