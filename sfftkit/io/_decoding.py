"""From the bytes of a text file to plain lines: a sample of them, or all in blocks."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from .._limits import require_memory

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_LOOKALIKES = {"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "} | dict.fromkeys(
    "\ufeff\u200b\u200e\u200f", ""
)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_MOST_LINES_A_CELL = 10
# Of a line that is split into cells.
_HEAP_PER_BYTE = 30
_HEAD, _LEAST_HEAD_LINES = 2**15, 1000
_MOST_SKIPPED_KEPT = 200
_N_PROBES, _PROBE = 64, 512


class TextFile:
    """`head` has its first lines. If they are not all, `probes` has some from all over the rest.

    The first `n_skipped` lines are empty in `head`, and the first few of them are in `skipped`.
    """

    def __init__(self, path: Path, n_skipped: int = 0) -> None:
        self._path = path
        self.n_bytes = path.stat().st_size
        with path.open("rb") as file:
            self._encoding = _encoding(file.read(8 * _HEAD))
        with self._open() as file:
            self.skipped: list[str] = []
            n_bytes_skipped = 0
            for number in range(n_skipped):
                if not (line := file.readline()):
                    raise ValueError(f"--skip-rows {n_skipped} is past its end, at line {number}")
                n_bytes_skipped += len(line.encode(self._encoding, "replace"))
                if number < _MOST_SKIPPED_KEPT:
                    self.skipped.append(_plain(line).rstrip("\n"))
            text = _read_block(file, _HEAD)
            while text.count("\n") < _LEAST_HEAD_LINES and (
                more := _read_block(file, len(text) + 1)
            ):
                text += more
            self.is_short = not file.read(1)
        lines = as_lines(text)
        self.head, self.line_length = [""] * n_skipped + lines, len(text) / len(lines)
        self.probes = [] if self.is_short else list(self._probe(n_bytes_skipped + len(text)))

    def _open(self) -> TextIO:
        if self.n_bytes % len("0".encode(self._encoding)):
            raise ValueError(f"it is truncated, or not valid {self._encoding.upper()} text")
        return self._path.open(encoding=self._encoding, errors="replace")

    def _probe(self, start: int) -> Iterator[str]:
        length = max(_PROBE, 4 * int(self.line_length))
        stride = max((self.n_bytes - start) // _N_PROBES, length)
        with self._path.open("rb") as file:
            for offset in range(start, self.n_bytes, stride):
                file.seek(offset - offset % 4)
                text = _plain(file.read(length).decode(self._encoding, "replace"))
                yield from (line for line in text.splitlines()[1:-1] if line.count('"') % 2 == 0)

    def blocks(self, first_line: int, size: int) -> Iterator[str]:
        """Whole rows, about `size` characters at a time."""
        with self._open() as file:
            for _ in range(first_line - 1):
                file.readline()
            while block := _read_block(file, size):
                yield block


def _read_block(file: TextIO, size: int) -> str:
    block = file.read(size)
    while rest := file.readline(size):
        block += rest
        if rest.endswith("\n"):
            break
        size = len(block)
        require_memory(2 * _HEAP_PER_BYTE * size, "a line of this text file")
    if '"' in block and block.count('"') % 2:  # within a cell of several lines
        for _ in range(_MOST_LINES_A_CELL):
            block += (line := file.readline(size))
            if line.count('"') % 2:
                break
        if not block.endswith("\n"):
            block += file.readline()
    return _plain(block)


def _plain(text: str) -> str:
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
    return text.replace("\x1a", "") if "\x1a" in text else text


def as_lines(text: str) -> list[str]:
    """A row with a line break in a quoted cell is put on its first line; the numbering is kept."""
    lines = text.removesuffix("\n").split("\n")
    for i, line in enumerate(lines) if '"' in text else ():
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            later = range(i + 1, min(i + _MOST_LINES_A_CELL, len(lines)))
            last = next((j for j in later if lines[j].count('"') % 2), None)
            if last is not None:
                lines[i : last + 1] = [" ".join(lines[i : last + 1]), *["#"] * (last - i)]
    return lines


def _encoding(start: bytes) -> str:
    encoding = _unicode_form(start[:4096])
    text = start[:4096].decode(encoding, "replace")
    if _CONTROL.search(text) or text.count("\0") > len(text) / 8:
        raise ValueError(
            "unknown format: it is not text, nor any binary format that sfftkit reads. For raw "
            "IQ, give --dtype (cu8, ci8, ci16 or cf32); save an old workbook as .xlsx or CSV"
        )
    try:
        codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"it is truncated, or not valid {encoding.upper()} text") from error
        return "cp1252"  # code pages agree on digits, which are what counts
    return encoding


def _unicode_form(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.45 * len(start):
            return encoding
    return "utf-8"
