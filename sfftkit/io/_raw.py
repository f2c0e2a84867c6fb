"""Samples with no header, in the types that SigMF names."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._encodings import full_scale, iq_dtype
from ._recording import Options, Recording

RAW_SUFFIXES = {
    ".cu8": "cu8",
    ".ci8": "ci8",
    ".cs8": "ci8",
    ".ci16": "ci16",
    ".cs16": "ci16",
    ".cf32": "cf32",
    ".cfile": "cf32",
    ".cf64": "cf64",
}
_TYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


def read_raw(path: Path, options: Options) -> Recording:
    options.allow_only("raw samples", "dtype")
    options.pick_channel(1)
    name = options.dtype or RAW_SUFFIXES[path.suffix.lower()]
    stored = map_frames(path, sample_dtype(name), 1, 0, path.stat().st_size)
    # An RTL-SDR, the usual source of cu8, has its zero at 127.5.
    return Recording(full_scale(stored[:, 0], zero_between=name == "cu8"), None, f"raw {name}")


def sample_dtype(name: str) -> np.dtype[Any]:
    match = _TYPE.fullmatch(name.lower())
    if match is None:
        raise ValueError(
            f"unknown sample type {name!r}: use cu8, ci8, ci16, cf32, or another SigMF type such "
            "as rf32 or ci16_be"
        )
    kind, number, order = match.groups()
    part = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    return iq_dtype(part) if kind == "c" else part


def map_frames(
    path: Path, dtype: np.dtype[Any], n_channels: int, offset: int, n_bytes: int
) -> NDArray[Any]:
    """Interleaved channels, as an array of shape (n, n_channels)."""
    n, extra = divmod(n_bytes, dtype.itemsize * n_channels)
    if n_bytes <= 0:
        raise ValueError("the file is empty: it holds no samples")
    if extra:
        raise ValueError(
            f"the file is truncated, or of another sample type: its {n_bytes:,} bytes are not a "
            f"whole number of {dtype.itemsize * n_channels}-byte samples"
        )
    return np.memmap(path, dtype, "r", offset, (n, n_channels))
