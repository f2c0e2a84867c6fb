"""What the name of a column or variable says: that it is a time or a frequency, and its unit."""

import re

HOUR, DAY = 3600.0, 86400.0
YEAR = 365.25 * DAY
_SECONDS_IN = {
    name: seconds
    for names, seconds in {
        "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos": 1.0,
        "с сек 秒 초": 1.0,
        "ms msec msecs millis millisec millisecs millisecond milliseconds millisekunden": 1e-3,
        "мс мсек 毫秒 ミリ秒": 1e-3,
        "us µs μs usec usecs µsec μsec micros microsec microsecond microseconds мкс 微秒": 1e-6,
        "ns nsec nanos nanosec nanosecond nanoseconds нс 纳秒": 1e-9,
        "ps psec picosecond picoseconds пс": 1e-12,
        "femtosecond femtoseconds": 1e-15,
        "min mins minute minutes minuten minutos мин 分 分钟": 60.0,
        "h hr hrs hour hours std stunden heures horas ч час часы 小时": HOUR,
        "day days tage jours días dias сут дни 天 jd mjd bjd hjd": DAY,
    }.items()
    for name in names.split()
}
# These name other things too, or a part of a date, so they do not mark a column as the time.
_ONLY_AS_UNITS = {
    "d": DAY,
    **dict.fromkeys(("wk", "week", "weeks"), 7 * DAY),
    **dict.fromkeys(("month", "months"), YEAR / 12),
    **dict.fromkeys(("yr", "yrs", "year", "years"), YEAR),
}
TIME_WORDS = frozenset(
    re.findall(r"\w+", "time timestamp datetime date elapsed epoch zeit temps tiempo tempo")
) | {"yyyymmdd"}
_HINTS = frozenset(
    re.findall(r"\w+", "t times timestamps tijd tid czas čas aika время 时间 時間 時刻 시간")
)
_COUNTER_WORDS = frozenset(
    re.findall(r"\w+", "index idx sample samples n no nr number id row frame sequence x")
)
_FREQUENCY_WORDS = frozenset(
    re.findall(r"\w+", "hz khz mhz ghz freq freqs frequency frequencies frequenz fréquence частота")
)
_ORIGIN = re.compile(r"\bsince\b\s*\d.*")
# Here a day or a week is not the unit.
_LABEL = re.compile(r"(?<![a-z])(?:(?:day|week)[ _]?\d+|of[ _]day)", re.I)
_BRACKETED = re.compile(r"[(\[]([^)\]]*)")


def words(name: str) -> list[str]:
    found = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return [_as_cyrillic(word) for word in found]


def _as_cyrillic(word: str) -> str:
    """A known word in the Cyrillic code page, which is read as the Western one."""
    other = word.encode("cp1252", "replace").decode("cp1251", "replace")
    return other if other in _SECONDS_IN or other in _HINTS else word


def seconds_in(unit: str) -> float | None:
    """For one word."""
    word = _as_cyrillic(unit.lower())
    return _SECONDS_IN.get(word, _ONLY_AS_UNITS.get(word))


def unit_of(name: str) -> float | None:
    """The seconds in the unit that a name such as "Time (ms)" or "hours since 1990" gives."""
    return next(iter(units_in(name)), None)


def units_in(name: str) -> list[float]:
    """Each unit that the name may give, the likeliest first. One in brackets outranks any word."""
    bracketed = [_scaled_unit(text.strip()) for text in _BRACKETED.findall(name)]
    if any(each is not None for each in bracketed):
        return list(dict.fromkeys(filter(None, bracketed)))
    for part in re.split(r"\bsince\b(?!\s*\d)", _ORIGIN.sub("", _LABEL.sub("", name))):
        if found := list(dict.fromkeys(filter(None, map(seconds_in, reversed(words(part)))))):
            return found
    return []


def _scaled_unit(text: str) -> float | None:
    """For "ms" or "x10 ms". It is 0 if the factor cannot be read, and None for other text."""
    if not (scaled := re.match(r"[x×*]?\s*(\d[^a-z]*(?:e-?\d+)?)\s*([^\W\d]+)", text, re.I)):
        return seconds_in(text)
    unit = seconds_in(scaled[2])
    try:
        return unit * float(scaled[1].replace("10^", "1e")) if unit else 0.0
    except ValueError:
        return 0.0


def is_named_time(name: str) -> bool:
    return not TIME_WORDS.isdisjoint(words(name))


def may_be_time(name: str) -> bool:
    """A name such as T, which is the time only if its values run like one."""
    parts = words(name)
    return (
        not _HINTS.isdisjoint(parts[:1])
        or (len(parts) == 1 and parts[0] in _SECONDS_IN)
        or (parts[:1] == ["x"] and (parts[1:2] == ["value"] or unit_of(name) is not None))
    )


def is_named_utc(name: str) -> bool:
    return not {"utc", "gmt", "ut"}.isdisjoint(words(name))


def is_counter(name: str) -> bool:
    return _COUNTER_WORDS.issuperset(words(name))


def is_frequency(name: str) -> bool:
    parts = words(name)
    return parts == ["f"] or not (_FREQUENCY_WORDS.isdisjoint(parts) or is_named_time(name))
