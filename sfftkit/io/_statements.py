"""What a file states about its sampling: in a heading, a comment, an attribute or a scalar."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._cells import OTHER_MARK, parse_number
from ._units import is_frequency, seconds_in, unit_of


class Stated(NamedTuple):
    fs: float | None = None
    key: str = ""
    """The words that gave the rate."""
    unit: str = ""
    """Of the horizontal axis."""
    doubts: tuple[str, ...] = ()
    """Notes for whoever uses the rate."""
    codes: tuple[float, ...] = ()
    """The values that mean "missing"."""
    is_utc: bool = False
    """Whether the times are said to be in UTC."""


def _statement(clear: str, vague: str) -> re.Pattern[str]:
    """A vague key counts only where no word comes before it: "rate", but not "heart rate"."""
    start = r"^|(?<=[^\w\s-]|\t)|(?<=\s)(?=(?:fs|dt)\s*[=:])"
    key = rf"(?<![^\W_])(?P<clear>{clear})|(?:{start})\s*(?P<vague>{vague})"
    return re.compile(
        rf"(?:{key.replace(' ', '[ _.-]?')})"
        r"(?:\s*[(\[](?P<bracketed>[^)\]]*)[)\]]"
        r"|(?:(?:[ _]in)?[ _/]|(?=(?-i:[A-Z])))(?P<joined>[^\W\d_]+(?:/s)?))??"
        r"(?:\s+(?:is|of|was))?[\s\"':=,;|]+(?:(?:ch\d|analog):\s*)?"
        r"(?P<number>\+?(?:1/)?(?:\d{1,3}(?: \d{3})+|[.,]?\d+(?:[.,]\d+)*)(?:e[+-]?\d+)?)"
        r"(?![\d.]?\d|[-/:]\d)(?P<between>[\s\"',;(\[]*)(?P<after>[^\W\d_]+(?:/[^\W\d_]+)?)?",
        re.I,
    )


_RATE = _statement(
    "sampl(?:e|es|ing)? (?:rate|freq(?:uency)?)|samp rate|s rate|s freq|sampled at"
    "|samples per sec(?:ond)?|(?:scan|acquisition|acq|output data) rate|abtast(?:rate|frequenz)"
    "|fr[ée]quence d.[ée]chantillonnage|frecuencia de muestreo|частота дискретизации|采样率",
    "f s|sr|(?:data |frame )?rate|odr|fps",
)
_STEP = _statement(
    "sampl(?:e|ing) (?:interval|period|spacing|step)|delta [xt]|(?:[xt]|wf|time) inc(?:rement|r)?"
    "|[xt] spacing|(?:[xt]|time) (?:interval|step|delta)|h resolution|horiz(?:ontal)? interval"
    "|abtast(?:intervall|zeit)",
    "increment|dt|interval|sampl(?:e|ing) time|(?:log|logging|scan) interval",
)
# Oscilloscopes and LabVIEW write these in seconds.
_IN_SECONDS = re.compile(r"inc|delta.?x|spacing|resolution|sample.?interval|^tinterval", re.I)
_AXIS_UNIT = re.compile(
    r"(?<![^\W_])(?:horizontal|time|[xht])[ _-]?(?:units?(?:[ _](?:label|string))?|dimension)"
    r"[\s\"':=,;|]+([^\W\d_]+)",
    re.I,
)
_RATE_UNIT = re.compile(
    r"([kmgкм]?)(?:hz|hertz|гц|sps|fps|(?:s|sa|samples?|scans?)(?:/s(?:ec|econd)?)?)", re.I
)
_MISSING = r"(?:missing|no.?data|fill.?value|null.?value|not available)"
_CODE = r"(?<![\w.-])(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)(?![\w%]|\.\d)"
_STATED_CODE = re.compile(
    rf"{_MISSING}(?:[ _](?:data|values?|code|flag|months|are|is|\w+ed|as|by|with|to))*"
    rf"[\s:=,;\"(]+{_CODE}"
    rf"|{_CODE}\W*(?:=|\w+s|for) (?:an? )?{_MISSING}",
    re.I,
)
_IN_UTC = re.compile(r"\b(?:time.?zone|times?(?: are| is| in)*|tz)\W*(?:utc|gmt)\b", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_PER_TIME = re.compile(r"samples?/(\w+)", re.I)
_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "m": 1e6, "м": 1e6, "g": 1e9}


def find_statements(lines: Iterable[str], decimal: str = ".", delimiter: str = "") -> Stated:
    lines = [line[:2000] for line in lines]
    units = [match[1] for line in lines for match in _AXIS_UNIT.finditer(line)]
    unit = next((each for each in units if seconds_in(each) or is_frequency(each)), "")
    unit = unit or next((each for each in units if each.lower() != "time"), "")
    matches = [
        match for pattern in (_RATE, _STEP) for line in lines for match in pattern.finditer(line)
    ]
    found = []
    for match in sorted(matches, key=lambda match: not match["clear"]):
        value, doubts = _number(match, decimal, delimiter)
        if value is not None:
            read = _from_rate(match, value) if match.re is _RATE else _from_step(match, value, unit)
            found.append(read._replace(doubts=read.doubts + doubts) if read.fs else read)
    rates = [(each.fs, each) for each in found if each.fs]
    # Such a line may also count the missing values.
    given = (float("".join(each)) for line in lines for each in _STATED_CODE.findall(line))
    codes = tuple(code for code in given if not 0 <= code < 99)
    is_utc = any(map(_IN_UTC.search, lines))
    if not rates:
        doubts = sum((each.doubts for each in found), ())
        return Stated(unit=unit, doubts=doubts, codes=codes, is_utc=is_utc)
    fs, first = rates[0]
    doubts = first.doubts
    if rival := next((each for other, each in rates if abs(other / fs - 1) > 0.05), None):
        doubts += (
            f"{first.key!r} gives {first.fs:g} Hz and {rival.key!r} {rival.fs:g} Hz; the first is "
            "used, so give --fs if it is wrong",
        )
    return first._replace(unit=unit, doubts=doubts, codes=codes, is_utc=is_utc)


def _number(
    match: re.Match[str], decimal: str, delimiter: str
) -> tuple[float | None, tuple[str, ...]]:
    """With a note if its comma can be read in two ways."""
    text = match["number"]
    has_unit = match["after"] and not match["between"].strip()
    is_grouped = _THOUSANDS.fullmatch(text)
    is_plain = decimal == "." and (has_unit or re.search(r",000\b", text))
    if delimiter == "," and decimal == "." and not is_plain:
        is_own_cell = match.string[: match.start("number")].rstrip().endswith(",")
        if is_own_cell or not is_grouped:
            text = text.partition(",")[0]  # the next cell
    digits = text.removeprefix("1/")
    value = parse_number(digits, decimal) or parse_number(digits, OTHER_MARK[decimal])
    if not value:
        return None, ()
    doubt = f"{match['number']!r} in a heading is taken as {value.real:g}; if it is not, give --fs"
    doubts = (doubt,) if is_grouped and not is_plain else ()
    return value.real if digits == text else 1 / value.real, doubts


def _units_given(match: re.Match[str]) -> Iterator[tuple[str, bool]]:
    """Each word that may be the unit, and whether it can be nothing else."""
    for group in ("after", "bracketed", "joined"):
        if word := (match[group] or "").strip():
            yield word, group != "after" or match["between"] in ("", " ")


def _from_rate(match: re.Match[str], value: float) -> Stated:
    key, unknown = match["clear"] or match["vague"], None
    for word, is_sure in _units_given(match):
        if seconds := seconds_in(word):  # loggers call their interval a rate
            return Stated(1 / (value * seconds), key)
        if known := _RATE_UNIT.fullmatch(word):
            prefix = 1e-3 if word == "mHz" else _PREFIXES[known[1].lower()]
            return Stated(value * prefix, key)
        if (per := _PER_TIME.fullmatch(word)) and (seconds := seconds_in(per[1])):
            return Stated(value / seconds, key)
        if word in ("k", "K", "M", "G"):
            return Stated(value * _PREFIXES[word.lower()], key)
        unknown = unknown or (word if is_sure else None)
    if unknown is None:
        return Stated(value, key)
    if match["vague"] or match["joined"]:
        return Stated()
    return Stated(value, key, doubts=(f"{key!r} is taken as Hz, not {unknown!r}; else give --fs",))


def _from_step(match: re.Match[str], value: float, axis_unit: str) -> Stated:
    key = match["clear"] or match["vague"]
    given = [*_units_given(match), *([(axis_unit, True)] if axis_unit else [])]
    for word, is_sure in given:
        if seconds := unit_of(word):
            return Stated(_inverse(value * seconds), key)
        if is_sure:
            doubt = f"{key!r} is in {word!r}, which is not a known unit of time; give --fs"
            return Stated(doubts=() if match["joined"] or is_frequency(word) else (doubt,))
    doubt = f"{key!r} is taken as seconds; if it is not, give --fs"
    return Stated(_inverse(value), key, doubts=() if _IN_SECONDS.search(key) else (doubt,))


def _inverse(step: float) -> float:
    """200000, not 199999.99999999997."""
    return float(f"{1 / step:.15g}")


def as_lines(attributes: Mapping[str, Any]) -> list[str]:
    """Attributes that hold one number or text, as a heading would state them."""
    texts = {name: text for name, value in attributes.items() if (text := as_text(value))}
    return [
        f"{name}: {text} {texts.get(f'{name}_units', texts.get(f'{name}_unit', ''))}"
        for name, text in texts.items()
    ]


def as_text(value: Any) -> str:
    items = np.ravel(value)
    if items.size != 1:
        return ""
    item = items[0]
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return str(item) if isinstance(item, str) or items.dtype.kind in "iuf" else ""
