"""What `peaks` and `tones` share: their options, the file, and the forms of output."""

import argparse
import csv
import json
import math
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from .._extras import require

if TYPE_CHECKING:
    from ..io import Recording


class Findings(NamedTuple):
    result: Any
    """A `SparseSpectrum` or `Tones`."""
    columns: dict[str, list[Any]]
    """Strongest first."""
    draw: Callable[[Any], object]


Analysis = Callable[[Any, float, argparse.Namespace], Findings]


def add_options(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="WAV, FLAC, .npy, HDF5, SigMF, raw IQ, CSV or text")
    add(
        "-k",
        type=_count,
        default=10,
        help=f"the most {what} to list (default 10), or 'auto' for all that stand above the noise",
    )

    add = parser.add_argument_group("reading the file").add_argument
    add("--fs", type=float, help="the sampling rate (default: the file's own, else 1)")
    add("--channel", type=int, metavar="N", help="the channel, counted from 0")
    add("--column", metavar="NAME", help="a table's column: a name, a number from 0, or I,Q")
    add("--dataset", metavar="NAME", help="the dataset in an HDF5 file")
    add("--dtype", metavar="TYPE", help="read raw samples: cu8, ci8, ci16, cf32, or any SigMF type")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark of text: . or ,")

    output = parser.add_argument_group("output")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--csv", action="store_true", help="print CSV with a header")
    output.add_argument("--plot", metavar="OUT.png", help="also save a picture (PNG, SVG or PDF)")

    add = parser.add_argument
    add(
        "--dense",
        choices=("auto", "never"),
        default="auto",
        help="whether a full FFT may stand in (default auto)",
    )
    add("--seed", type=int, default=0, help="for the choice of samples (default 0)")


def _count(text: str) -> int | None:
    if text.lower() == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a positive integer or 'auto', got {text!r}")
    return int(text)


def analyse(analysis: Analysis, name: str, arguments: argparse.Namespace) -> None:
    """Nothing is printed until all has worked, so that a failure is one line."""
    # A figure made without pyplot needs no display.
    figure = (
        None
        if arguments.plot is None
        else require("matplotlib.figure", "plot").Figure(layout="constrained")
    )
    from ..io import read_recording

    choices = ("fs", "channel", "column", "dataset", "dtype", "decimal")
    recording = read_recording(arguments.file, **{key: getattr(arguments, key) for key in choices})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        findings = analysis(recording.samples, recording.fs or 1.0, arguments)
    if figure is not None:
        axes = figure.subplots()
        findings.draw(axes)
        axes.set_xlabel(f"frequency ({_unit(recording)})")
        figure.savefig(arguments.plot, dpi=150)

    for note in recording.notes:
        print(f"sfftkit: note: {note}", file=sys.stderr)
    if not findings.result.converged:
        reasons = "".join(f": {warning.message}" for warning in caught[-1:])
        print(f"sfftkit: warning: not converged{reasons}", file=sys.stderr)
    if arguments.json:
        _print_json(name, recording, findings)
    elif arguments.csv:
        _print_csv(findings)
    else:
        _print_table(arguments.file, name, recording, findings)


def _unit(recording: "Recording") -> str:
    return "cycles/sample" if recording.fs is None else "Hz"


def _rows(findings: Findings) -> list[tuple[Any, ...]]:
    return list(zip(*findings.columns.values(), strict=True))


def _print_json(name: str, recording: "Recording", findings: Findings) -> None:
    result = findings.result
    report = {
        "n": len(recording.samples),
        "fs": recording.fs or 1.0,
        name: [dict(zip(findings.columns, row, strict=True)) for row in _rows(findings)],
        "converged": bool(result.converged),
        "residual": float(result.residual),
        "method": result.method,
        "n_reads": int(result.n_reads),
        "source": recording.source,
        "center_frequency": recording.center_frequency,
    }
    print(json.dumps(report, indent=2, allow_nan=False))


def _print_csv(findings: Findings) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*findings.columns, "converged"])
    # As a number, so that the whole table loads as numbers.
    writer.writerows([*row, int(findings.result.converged)] for row in _rows(findings))


def _print_table(file: str, name: str, recording: "Recording", findings: Findings) -> None:
    result, n = findings.result, len(recording.samples)
    rate = "" if recording.fs is None else f" at {recording.fs:,.10g} Hz"
    print(f"{file}: {n:,} samples{rate} ({recording.source})")
    if recording.center_frequency:
        print(f"Frequencies are offsets from {recording.center_frequency:,.12g} Hz.")
    print()
    # Enough decimals for a hundredth of a bin.
    decimals = max(2 + math.ceil(math.log10(n / (recording.fs or 1.0))), 0)
    styles = {"index": "d", "frequency": f"z.{decimals}f", "phase": "z.4f"}
    titles = {"frequency": f"frequency ({_unit(recording)})", "phase": "phase (rad)"}
    columns = [
        [titles.get(key, key), *(format(value, styles.get(key, ".6g")) for value in values)]
        for key, values in findings.columns.items()
    ]
    widths = [max(map(len, column)) for column in columns]
    if len(columns[0]) == 1:
        print(f"No {name} stand above the noise.")
    else:
        for row in zip(*columns, strict=True):
            print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    verdict = "converged" if result.converged else f"NOT CONVERGED: {name} may be missing or wrong"
    print(
        f"\nresidual {result.residual:.3g}, {result.n_reads:,} reads ({result.method}), {verdict}"
    )
