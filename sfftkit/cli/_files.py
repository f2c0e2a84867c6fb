"""What the commands on files share: their options, and the run over the files."""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._extras import require
from ._errors import BAD_INPUT, FAILURE, report
from ._output import Findings, Report, draw, print_csv, print_json, print_table, report_of

if TYPE_CHECKING:
    from ..io import Recording

Analysis = Callable[["Recording", argparse.Namespace], Findings]
_READING = (
    *("fs", "channel", "column", "dataset", "dtype", "decimal", "iq", "nan_policy"),
    *("skip_rows", "time_column", "time_unit", "time_format"),
)
_STDIN = "-"


def add_options(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        help="audio, SigMF, raw IQ, .npy, .npz, HDF5, NetCDF, .mat, TDMS, EDF, FITS, UFF, "
        "COMTRADE, Parquet, .xlsx, CSV or text, compressed or not; - is standard input",
    )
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
    add("--dataset", metavar="NAME", help="the array, channel, sheet or recording")
    add("--dtype", metavar="TYPE", help="read raw samples: cu8, ci8, ci16, cf32, or any SigMF type")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark of text: . or ,")
    add("--iq", action="store_true", help="join two channels, or alternate rows, as I and Q")
    add("--skip-rows", type=int, metavar="N", help="the lines above the table and its header")
    add("--time-column", metavar="NAME", help="the times: a name, a number from 0, or DATE,TIME")
    add("--time-unit", metavar="UNIT", help="of times that are numbers: s, ms, us, min, h, d, ...")
    add("--time-format", metavar="FORMAT", help="of dates, such as '%%d.%%m.%%Y %%H:%%M'")

    output = parser.add_argument_group("output")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print one JSON object for each file")
    add("--csv", action="store_true", help="print CSV with a header")
    output.add_argument("--plot", metavar="OUT.png", help="also save a picture (PNG, SVG or PDF)")

    add = parser.add_argument
    add(
        "--dense",
        choices=("auto", "never", "always"),
        default="auto",
        help="whether a full FFT may stand in (default auto)",
    )
    add("--seed", type=int, default=0, help="for the choice of samples (default 0)")


def add_band(parser: argparse.ArgumentParser) -> None:
    text = "only tones from LOW to HIGH, in the units of the frequencies"
    parser.add_argument("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help=text)


def _count(text: str) -> int | None:
    if text.lower() == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a positive integer or 'auto', got {text!r}")
    return int(text)


def analyse(analysis: Analysis, name: str, arguments: argparse.Namespace) -> int:
    """A bad file gets one line, and the rest go on. Returns the exit status."""
    files, has_several = arguments.files, len(arguments.files) > 1
    if files.count(_STDIN) > 1:
        raise ValueError("standard input can be read only once")
    figure = None
    if arguments.plot is not None:  # a figure made without pyplot needs no display
        figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
        figure.set_figheight(max(figure.get_figheight(), min(3 * len(files), 300)))

    reports: list[Report] = []
    n_printed = 0
    for file in files:
        try:
            findings, remarks = _analyse_file(analysis, file, arguments)
        except BAD_INPUT as error:
            report(error, file if has_several else None)
            continue
        reports.append(report_of(file, findings))
        if figure is not None:
            draw(figure.add_subplot(len(files), 1, len(reports)), reports[-1], findings)
        del findings  # before the next file is loaded
        for kind, remark in remarks:
            print(f"sfftkit: {kind}: {f'{file}: ' * has_several}{remark}", file=sys.stderr)
        # Of several files, each is printed when done. One is not, so that a failure is one line.
        if has_several:
            n_printed = _print_new(name, reports, n_printed, arguments)
    if reports and figure is not None:
        figure.savefig(arguments.plot, dpi=150)
    _print_new(name, reports, n_printed, arguments)
    if reports and not (arguments.json or arguments.csv):
        print_table(name, reports, has_several)
    return FAILURE if len(reports) < len(files) else 0


def _analyse_file(
    analysis: Analysis, file: str, arguments: argparse.Namespace
) -> tuple[Findings, list[tuple[str, str]]]:
    """With the notes and warnings that go with it."""
    from ..io import read_recording

    source: Any = file
    if file == _STDIN:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped to standard input")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    recording = read_recording(source, **{key: getattr(arguments, key) for key in _READING})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        findings = analysis(recording, arguments)
    remarks = [("note", note) for note in findings.recording.notes]
    if arguments.csv and recording.fs is None:  # the other forms say so themselves
        remarks.append(("note", "no rate is known, so frequencies are in cycles per sample"))
    if not findings.result.converged:
        reasons = "".join(f": {warning.message}" for warning in caught[-1:])
        remarks.append(("warning", f"not converged{reasons}"))
    return findings, remarks


def _print_new(name: str, reports: list[Report], start: int, arguments: argparse.Namespace) -> int:
    has_several = len(arguments.files) > 1
    for number in range(start, len(reports)):
        if arguments.json:
            print_json(name, reports[number], has_several)
        elif arguments.csv:
            print_csv(reports[number], has_several, is_first=number == 0)
    return len(reports)
