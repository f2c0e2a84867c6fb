"""SigMF recordings: a pair of metadata and data files, or an archive of them."""

import errno
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .._validation import check_between
from ._encodings import full_scale
from ._raw import map_frames, sample_dtype
from ._recording import Options, Recording

_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_sigmf(path: Path) -> bool:
    """A pair may also be named by its common stem."""
    is_stem = not path.exists() and Path(f"{path}.sigmf-meta").exists()
    return is_stem or path.name.endswith(_SUFFIXES)


def read_sigmf(path: Path, options: Options) -> Recording:
    options.allow_only("a SigMF recording, whose metadata describes it")
    handle = _open(path)
    captures, n_channels = handle.get_captures(), handle.num_channels
    datatype = handle.get_global_field("core:datatype")
    dtype = sample_dtype(datatype)
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError("headers between the captures of a SigMF dataset are not supported")

    if handle.data_file is not None:
        offset, n_bytes = handle.data_offset, handle.data_size_bytes
        if n_bytes is None:
            offset = captures[0].get("core:header_bytes", 0) if captures else 0
            trailing = handle.get_global_field("core:trailing_bytes", 0)
            n_bytes = handle.data_file.stat().st_size - offset - trailing
        frames = map_frames(handle.data_file, dtype, n_channels, offset, n_bytes)
    elif handle.data_buffer is not None:  # a compressed archive, which sigmf has unpacked
        count = handle.sample_count * n_channels
        frames = np.frombuffer(handle.data_buffer.getbuffer(), dtype, count, handle.data_offset)
        frames = frames.reshape(-1, n_channels)
    else:
        raise ValueError("the .sigmf-data file that belongs to this metadata is missing")

    described = _described_length(handle)
    if described > len(frames):
        raise ValueError(
            f"the data is truncated: it has {len(frames):,} samples, and the metadata describes "
            f"{described:,}"
        )
    tunings = {capture.get("core:frequency") for capture in captures} - {None}
    notes = (f"its {len(captures)} captures are read as one unbroken signal",)
    fs = handle.get_global_field("core:sample_rate")
    return Recording(
        full_scale(frames[:, options.pick_channel(n_channels)]),
        None if fs is None else check_between("core:sample_rate", fs, 0),
        options.describe(f"SigMF {datatype}", n_channels),
        center_frequency=float(tunings.pop()) if len(tunings) == 1 else None,
        notes=notes if len(captures) > 1 else (),
    )


def _open(path: Path) -> Any:
    sigmffile = require("sigmf.sigmffile", "sigmf")
    if path.name.endswith(_SUFFIXES) and not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists():
        raise ValueError("its .sigmf-meta file is missing; to read it as raw samples, give --dtype")
    try:
        with warnings.catch_warnings(action="ignore"):  # of truncation, which is an error here
            # The checksum would read the whole file.
            return sigmffile.fromfile(str(path), skip_checksum=True)
    except Exception as error:  # those of json, tarfile, jsonschema and numpy all come through
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ValueError(f"it is truncated, or not a valid SigMF recording ({cause})") from error


def _described_length(handle: Any) -> int:
    """Indices in the metadata count from the start of a recording that may span several files."""
    ends = [capture.get("core:sample_start", 0) for capture in handle.get_captures()]
    for annotation in handle.get_annotations():
        ends.append(annotation.get("core:sample_start", 0) + annotation.get("core:sample_count", 0))
    return int(max(ends, default=0) - handle.get_global_field("core:offset", 0))
