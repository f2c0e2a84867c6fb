"""`sfftkit tones`: the frequencies in a file, and how strong they are."""

import argparse
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from ._channels import add_channels, as_table
from ._files import add_band, add_options, analyse_channels
from ._output import Findings

if TYPE_CHECKING:
    from ..io import Recording
    from ..tones import Tones

# Jittered stamps are believed only if they leave at most this share of the residual.
_CLEARLY_BETTER = 0.9
# Each unit, its seconds, and the fewest of it that a period is given in.
_UNITS = (
    ("years", 31_557_600, 0.9),
    ("days", 86_400, 2),
    ("h", 3600, 2),
    ("min", 60, 2),
    ("s", 1, 0),
)


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "tones",
        help="the frequency, amplitude and phase of the tones in a file",
        description="List a file's strongest tones, each once, wherever it lies between DFT bins.",
    )
    add_options(parser, "tones")
    add_band(parser)
    add_channels(parser, "their frequencies")
    parser.add_argument(
        "--damped", action="store_true", help="let each tone decay, and list how fast it does"
    )
    parser.add_argument(
        "--false-alarm",
        type=_share,
        default=1e-3,
        metavar="P",
        help="the share of noise records that may give a tone (default %(default)g); "
        "1 lists the k strongest, untested",
    )
    parser.set_defaults(run=partial(analyse_channels, _find_tones, "tones"), nan_policy="omit")


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 < (share := float(text)) <= 1:
            return share
    raise argparse.ArgumentTypeError(f"must be a number above 0 and at most 1, got {text!r}")


def _find_tones(recordings: list["Recording"], arguments: argparse.Namespace) -> list[Findings]:
    from ..io import find_gaps

    marked, counts = zip(*map(find_gaps, recordings), strict=True)
    try:
        results = _search(marked, any(counts), arguments)
    except ValueError as error:
        # A long file is not scanned for gaps until one is met.
        if any(counts) or "NaN" not in str(error):
            raise
        results = _search([find_gaps(e, at_any_length=True)[0] for e in marked], True, arguments)
    return [_findings(*each, arguments) for each in results]


def _findings(recording: "Recording", tones: "Tones", arguments: argparse.Namespace) -> Findings:
    columns = tones._columns() | ({"decay": tones.decays} if arguments.damped else {})
    remarks, footnotes = _remarks(tones, recording.fs), _footnotes(tones, recording.fs)
    fields = _fields(tones, arguments.damped)
    return Findings(recording, tones, columns, tones.plot, remarks, footnotes, fields)


def _fields(tones: "Tones", is_damped: bool) -> dict[str, float | None]:
    where = float(tones.limit_frequency)
    onset = {"onset": float(tones.onset)} if is_damped else {}
    return {"limit_frequency": where if math.isfinite(where) else None, **onset}


def _footnotes(tones: "Tones", fs: float | None) -> list[str]:
    """When the ringing starts, if that is late, and where something strong is left."""
    if not tones.onset > tones.start:
        return tones._remarks()
    when = f"sample {tones.onset:.10g}" if fs is None else f"{tones.onset:.10g} s"
    return [f"The ringing starts at {when}, and the amplitudes are those then.", *tones._remarks()]


def _remarks(tones: "Tones", fs: float | None) -> dict[str, list[str]]:
    """Columns for the eye: the widths, if there are any, and the periods of a slow record."""
    remarks = {}
    if tones.widths.any():
        remarks["width"] = [f"{width:.2g}" if width else "steady" for width in tones.widths]
    if fs is not None and fs <= 1:
        errors = tones.frequency_errors
        remarks["period"] = [
            _period(*each) for each in zip(abs(tones.frequencies), errors, strict=True)
        ]
    return remarks


def _period(frequency: float, error: float) -> str:
    """In the unit that suits it, with the digits that are known."""
    if not frequency:
        return "-"
    unit, seconds = next(
        (unit, size) for unit, size, least in _UNITS if frequency * least * size <= 1
    )
    digits = math.floor(math.log10(frequency / max(error, 1e-4 * frequency)))
    text = f"{float(f'{1 / frequency / seconds:.{max(digits, 2)}g}'):g}"
    return f"{text} {unit.removesuffix('s') if text == '1' and len(unit) > 1 else unit}"


def _search(
    recordings: Sequence["Recording"], has_gaps: bool, arguments: argparse.Namespace
) -> list[tuple["Recording", "Tones"]]:
    from ..functional import find_tones
    from ..io import is_on_grid, noted

    samples, axis = as_table(recordings)

    def search(**when: Any) -> list["Tones"]:
        found = find_tones(
            samples,
            arguments.k,
            nan_policy="omit" if has_gaps else "raise",
            damped=arguments.damped,
            band=arguments.band,
            false_alarm=arguments.false_alarm,
            dense=arguments.dense,
            random_state=arguments.seed,
            shared=bool(axis),
            **axis,
            **when,
        )
        return list(cast(Any, found)) if axis else [found]

    times, fs = recordings[0].times, recordings[0].fs or 1.0
    if times is None or not is_on_grid(times, 1 / fs):
        found = search(fs=fs) if times is None else search(times=times)
        return list(zip(recordings, found, strict=True))
    # Either the stamps jitter or the sampling does, and only the fit can tell which.
    found, verdict = search(fs=fs), "the samples are taken as evenly spaced"
    with suppress(ImportError):
        stamped = search(times=times)
        if sum(e.residual for e in stamped) < _CLEARLY_BETTER * sum(e.residual for e in found):
            found, verdict = stamped, "each sample is taken at its own time, which fits better"
    return [(noted(each, verdict), tones) for each, tones in zip(recordings, found, strict=True)]
