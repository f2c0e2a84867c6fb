"""Pipes and compressed files, copied out to a plain file that any reader can open."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .._limits import require_memory
from ._recording import listing, reading

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
COMPRESSED = tuple(_OPENERS)
ZIPPED = b"PK\x03\x04"
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_BLOCK = 2**20
# After this many bytes, the ratio so far is taken to hold for the rest of the file.
_ENOUGH_TO_PROJECT = 2**27


def spool(stream: IO[Any], target: Path) -> Path:
    with target.open("wb") as file:
        while block := stream.read(_BLOCK):
            file.write(block.encode() if isinstance(block, str) else block)
            require_memory(file.tell(), "the input, which is not a file that can be mapped,")
    return target


def expand(path: Path, folder: Path) -> Path:
    """The content of a gzip, bzip2 or xz file, under its name without that suffix."""
    target = folder / (path.stem if path.suffix.lower() in PACKED_SUFFIXES else path.name)
    size = path.stat().st_size
    with _Trickle(path) as source, target.open("wb") as file:
        start = source.read(16)
        source.seek(0)
        stream = next(each for mark, each in _OPENERS.items() if start.startswith(mark))(source)
        while True:
            with reading("compressed file"):
                block = stream.read(_BLOCK)
            if not block:
                return target
            file.write(block)
            done = file.tell()
            expected = done * size // source.tell() if done >= _ENOUGH_TO_PROJECT else done
            require_memory(expected, "what this compressed file expands to")


class _Trickle(io.FileIO):
    """Gives a decompressor little at a time, so that its position shows how much has been used."""

    def read(self, size: int | None = -1, /) -> bytes:
        most = max(64, self.tell() // 16)
        return super().read(most if size is None or size < 0 else min(size, most))


def zip_members(path: Path) -> dict[str, int]:
    """The size of each file in it; `zipfile` never reads more than that."""
    with reading("zip archive"), zipfile.ZipFile(path) as archive:
        return {
            info.filename: info.file_size
            for info in archive.infolist()
            if not info.is_dir() and not info.filename.startswith("__MACOSX/")
        }


def extract(path: Path, wanted: str | None, folder: Path) -> Path:
    """The file that is named, or the only one."""
    members = zip_members(path)
    names = [name for name in members if wanted in (None, name, PurePosixPath(name).name)]
    if len(names) != 1:
        raise ValueError(f"it is an archive; give --dataset with one of {listing(list(members))}")
    require_memory(members[names[0]], "what this archive expands to")
    # Only the suffixes are kept, so that no name can lead out of the folder.
    suffixes = PurePosixPath(names[0]).suffixes[-2:]
    target = folder / "".join(["member", *(each for each in suffixes if each[1:].isalnum())])
    with reading("zip archive"), zipfile.ZipFile(path) as archive, archive.open(names[0]) as member:
        return spool(member, target)
