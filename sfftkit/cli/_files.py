"""What the commands on files share: their options, and the run over the files."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from .._extras import require
from ._channels import read_channels
from ._errors import BAD_INPUT, FAILURE, report
from ._output import Findings, Report, print_csv, print_json, print_table, report_of, save_picture

if TYPE_CHECKING:
    from ..io import Recording

Analysis = Callable[["Recording", argparse.Namespace], Findings]
JointAnalysis = Callable[[list["Recording"], argparse.Namespace], list[Findings]]
_READING = (
    *("fs", "channel", "column", "dataset", "dtype", "decimal", "iq", "nan_policy"),
    *("skip_rows", "time_column", "time_unit", "time_format"),
)
_STDIN = "-"


def add_files(parser: argparse.ArgumentParser) -> None:
    """The files, and the options for reading them and for the output."""
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        help="audio, SigMF, raw IQ, .npy, .npz, HDF5, NetCDF, .mat, TDMS, EDF, FITS, UFF, "
        "COMTRADE, Parquet, .xlsx, CSV or text, compressed or not; - is standard input",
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


def add_options(parser: argparse.ArgumentParser, what: str) -> None:
    """Those, and the options of a search for the k strongest."""
    add_files(parser)
    add = parser.add_argument
    add(
        "-k",
        type=_count,
        default=10,
        help=f"the most {what} to list (default 10), or 'auto' for all that stand above the noise",
    )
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
    """For a command that takes one channel of each file."""
    return analyse_channels(lambda read, given: [analysis(read[0], given)], name, arguments)


def analyse_channels(analysis: JointAnalysis, name: str, arguments: argparse.Namespace) -> int:
    """A bad file gets one line, and the rest go on. Returns the exit status."""
    files, has_several = arguments.files, len(arguments.files) > 1
    if files.count(_STDIN) > 1:
        raise ValueError("standard input can be read only once")
    if arguments.plot is not None:
        require("matplotlib.figure", "plot")

    reports: list[Report] = []
    n_printed = n_failed = 0
    for file in files:
        try:
            new, remarks = _analyse_file(analysis, file, arguments)
        except BAD_INPUT as error:
            report(error, file if has_several else None)
            n_failed += 1
            continue
        reports += new
        for kind, remark in remarks:
            print(f"sfftkit: {kind}: {f'{file}: ' * has_several}{remark}", file=sys.stderr)
        # Of several files, each is printed when done. One is not, so that a failure is one line.
        if has_several:
            n_printed = _print_new(name, reports, n_printed, arguments)
    if reports and arguments.plot is not None:
        save_picture(reports, arguments.plot)
    _print_new(name, reports, n_printed, arguments)
    if reports and not (arguments.json or arguments.csv):
        print_table(name, reports, has_several)
    return FAILURE if n_failed else 0


def _analyse_file(
    analysis: JointAnalysis, file: str, arguments: argparse.Namespace
) -> tuple[list[Report], list[tuple[str, str]]]:
    """A report for each channel, and the notes and warnings that go with them."""
    recordings = _read(file, arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        findings = analysis(list(recordings.values()), arguments)
    notes = dict.fromkeys(note for each in findings for note in each.recording.notes)
    remarks = [("note", note) for note in notes]
    if arguments.csv and findings[0].recording.fs is None:  # the other forms say so themselves
        remarks.append(("note", "no rate is known, so frequencies are in cycles per sample"))
    remarks += [("warning", str(each.message)) for each in caught if each.category is UserWarning]
    if not all(each.result.converged for each in findings):
        reasons = "".join(f": {warning.message}" for warning in caught[-1:])
        remarks.append(("warning", f"not converged{reasons}"))
    return [report_of(file, *each) for each in zip(recordings, findings, strict=True)], remarks


def _read(file: str, arguments: argparse.Namespace) -> Mapping[Any, "Recording"]:
    """The channels by name; without `--channels`, one whose name is None."""
    from ..io import read_recording

    source: Any = file
    if file == _STDIN:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped to standard input")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    options = {key: getattr(arguments, key) for key in _READING}
    if names := getattr(arguments, "channels", None):
        return read_channels(source, names, options)
    return {None: read_recording(source, **options)}


def _print_new(name: str, reports: list[Report], start: int, arguments: argparse.Namespace) -> int:
    has_several = len(arguments.files) > 1
    for number in range(start, len(reports)):
        if arguments.json:
            print_json(name, reports[number], has_several or reports[number].channel is not None)
        elif arguments.csv:
            print_csv(reports[number], has_several, is_first=number == 0)
    return len(reports)
