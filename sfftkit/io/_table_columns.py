"""Which columns of a table the options ask for."""

import re
import unicodedata

from ._cells import SKIP_HINT, Kind
from ._encodings import IQ_NAMES
from ._recording import Options, listing
from ._table import Table
from ._units import (
    words,
)


def are_iq(table: Table, signals: list[int]) -> bool:
    return tuple("".join(words(table.names[i])[:1]) for i in signals) in IQ_NAMES[:-1]


def choose_signal(table: Table, signals: list[int], options: Options) -> list[int]:
    """One column, or the real and imaginary part."""
    if options.column is not None:
        if options.channel is not None:
            raise ValueError("give --column or --channel, not both")
        found = find_columns(table, options.column)
        if options.iq and len(found) == 1 and len(signals) > 1:
            raise ValueError("--iq joins two columns: name both, as in --column I,Q")
        return found
    if not signals:
        others = [i for i, kind in enumerate(table.kinds) if kind is Kind.TEXT]
        why = [f"{table.label(i)} holds text" for i in others[:1]] + table.notes
        if Kind.NUMBER in table.kinds:
            why.append(f"if that is the signal, give --column {table.kinds.index(Kind.NUMBER)}")
        problem = "it has only a time column, and no column of numbers beside it"
        raise ValueError("; ".join([problem, *why]))
    if options.iq and len(signals) == 1 and not options.channel:
        return signals
    if options.channel is not None or options.iq:
        return [signals[i] for i in options.pick_channels(len(signals))]
    if len(signals) == 1 or are_iq(table, signals):
        return signals
    problem = (
        f"it has several columns of numbers; give --column with one of {_names(table, signals)}"
    )
    raise ValueError("; ".join([problem, *table.notes]))


def find_columns(table: Table, wanted: str) -> list[int]:
    """One, or several with commas between them."""
    if (whole := _find_column(table, wanted)) is not None:
        return [whole]
    found = [_find_column(table, part) for part in wanted.split(",")]
    if None in found:
        every = list(range(len(table.kinds)))
        problem = f"there is no column {wanted!r}; it has {_names(table, every)}"
        hint = SKIP_HINT if table.headings else ""
        raise ValueError("; ".join([problem + hint, *table.notes]))
    return [i for i in found if i is not None]


def _find_column(table: Table, wanted: str) -> int | None:
    """By its whole name; else by number; else by name whatever its case, or without its unit."""
    wanted = wanted.strip()
    exact = [i for i, name in enumerate(table.names) if name == wanted]
    matches = exact
    for plain in (_folded, _without_unit, _only_unit):
        matches = matches or [
            i for i, name in enumerate(table.names) if plain(name) == _folded(wanted)
        ]
    if wanted.isdecimal() and (position := int(wanted)) < len(table.names):
        if matches and position not in matches:
            named = matches[0]
            table.notes.append(
                f"--column {wanted} is taken as the column named {wanted!r}, at position {named}, "
                f"and not as position {wanted}, which is {table.label(position)}"
                if exact
                else f"--column {wanted} is a position, counted from 0, and gives "
                f"{table.label(position)}; for the column named {wanted!r}, give --column "
                f"{table.names[named]!r}"
            )
        if not exact:
            return position
    if len(matches) > 1:
        raise ValueError(f"several columns are named {wanted!r}; give --column one of {matches}")
    return matches[0] if matches else None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_unit(name: str) -> str:
    return _folded(re.split(r"[(\[]", name)[0])


def _only_unit(name: str) -> str:
    return _folded(name.rpartition(" (")[2].removesuffix(")"))


def _names(table: Table, columns: list[int]) -> str:
    return listing([table.names[i] or str(i) for i in columns])
