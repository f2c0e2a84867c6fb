"""SigMF recordings: a pair of metadata and data files, or an archive of them."""

import errno
import os
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._limits import require_memory
from .._validation import check_between
from ._encodings import full_scale, joined
from ._raw import as_frames, sample_dtype
from ._recording import Options, Recording, describe, listing, reading
from ._unpack import zip_members

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_SUFFIXES = (_META, _DATA, ".sigmf", ".sigmf.zip")


class _Opened(NamedTuple):
    handle: Any
    data: NDArray[Any]
    """The bytes of its dataset."""
    notes: tuple[str, ...] = ()


def is_sigmf(path: Path) -> bool:
    """A pair may also be named by its common stem."""
    is_stem = not path.exists() and Path(f"{path}.sigmf-meta").exists()
    return is_stem or path.name.endswith(_SUFFIXES)


def read_sigmf(path: Path, options: Options) -> Recording:
    is_archive = path.name.endswith((".sigmf", ".zip"))
    what = "a SigMF recording, whose metadata describes it"
    options.allow_only(what, *["dataset"] * is_archive)
    sigmffile = require("sigmf.sigmffile", "sigmf")
    if path.name.endswith(_SUFFIXES) and not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    handle, data, notes = (
        _open_archive(sigmffile, path, options.dataset)
        if is_archive
        else _open_pair(sigmffile, path)
    )
    captures, n_channels = handle.get_captures(), handle.get_global_field("core:num_channels", 1)
    datatype = handle.get_global_field("core:datatype")
    dtype = sample_dtype(datatype)
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError("headers between the captures of a SigMF dataset are not supported")

    start = captures[0].get("core:header_bytes", 0) if captures else 0
    stop = max(len(data) - handle.get_global_field("core:trailing_bytes", 0), 0)
    frames = as_frames(data[start:stop], dtype, n_channels)
    described = _described_length(handle)
    if described > len(frames):
        raise ValueError(
            f"the data is truncated: it has {len(frames):,} samples, and the metadata describes "
            f"{described:,}"
        )
    tunings = {capture.get("core:frequency") for capture in captures} - {None}
    if len(captures) > 1:
        notes += (f"its {len(captures)} captures are read as one unbroken signal",)
    channels = options.pick_channels(n_channels, datatype.startswith("c"))
    fs = handle.get_global_field("core:sample_rate")
    return Recording(
        joined([full_scale(frames[:, channel]) for channel in channels]),
        None if fs is None else check_between("core:sample_rate", fs, 0),
        describe(f"SigMF {datatype}", channels, n_channels),
        center_frequency=float(tunings.pop()) if len(tunings) == 1 else None,
        notes=notes,
    )


def _open_pair(sigmffile: Any, path: Path) -> _Opened:
    if path.suffix == _DATA and not path.with_suffix(_META).exists():
        raise ValueError("its .sigmf-meta file is missing; to read it as raw samples, give --dtype")
    # It warns of truncation, which is an error here. The checksum would read the whole file.
    with reading("SigMF recording"), warnings.catch_warnings(action="ignore"):
        handle = sigmffile.fromfile(str(path), skip_checksum=True)
    if handle.data_file is None:
        raise ValueError("the .sigmf-data file that belongs to this metadata is missing")
    return _Opened(handle, np.memmap(handle.data_file, np.uint8, "r"))


def _open_archive(sigmffile: Any, path: Path, wanted: str | None) -> _Opened:
    """The sigmf package would pair the first dataset in an archive with the last metadata."""
    with _members(path) as (names, read):
        stems = [name.removesuffix(_META) for name in names if name.endswith(_META)]
        stems = [stem for stem in stems if not PurePosixPath(stem).name.startswith("._")]
        if not stems:
            raise ValueError("it is truncated, or not a valid SigMF archive: it has no metadata")
        found = [stem for stem in stems if wanted in (None, stem, PurePosixPath(stem).name)]
        if not found or (wanted is not None and len(found) > 1):
            raise ValueError(f"give --dataset with one of its recordings, {listing(stems)}")
        stem = found[0]
        with reading("SigMF recording"), warnings.catch_warnings(action="ignore"):
            handle = sigmffile.SigMFFile(metadata=read(stem + _META).tobytes().decode())
            handle.validate()
        own = handle.get_global_field("core:dataset") or ""
        places = [stem + _DATA, stem.removesuffix(PurePosixPath(stem).name) + own]
        if len(stems) == 1:
            places += [name for name in names if name.endswith((_DATA, own or _DATA))]
        place = next((name for name in places if name in names), None)
        if place is None:
            raise ValueError(f"it is truncated: the dataset of {stem!r} is missing")
        with reading("SigMF archive"):
            data = read(place)
    note = f"it holds {len(stems)} recordings and {stem!r} is read; give --dataset for "
    return _Opened(handle, data, (note + listing(found[1:]),) if found[1:] else ())


@contextmanager
def _members(path: Path) -> Iterator[tuple[list[str], Callable[[str], NDArray[Any]]]]:
    """The names of the files in an archive, and what gives the bytes of one."""
    if path.suffix == ".zip":
        sizes = zip_members(path)
        require_memory(max(sizes.values(), default=0), "what this archive expands to")
        with zipfile.ZipFile(path) as archive:
            yield list(sizes), lambda name: np.frombuffer(archive.read(name), np.uint8)
    else:
        with reading("SigMF archive"), tarfile.open(path, "r:") as tar:
            files = {each.name: each for each in tar if each.isfile() and not each.issparse()}
        whole = np.memmap(path, np.uint8, "r")
        yield list(files), lambda name: whole[files[name].offset_data :][: files[name].size]


def _described_length(handle: Any) -> int:
    """Indices in the metadata count from the start of a recording that may span several files."""
    ends = [capture.get("core:sample_start", 0) for capture in handle.get_captures()]
    for annotation in handle.get_annotations():
        ends.append(annotation.get("core:sample_start", 0) + annotation.get("core:sample_count", 0))
    return int(max(ends, default=0) - handle.get_global_field("core:offset", 0))
