"""From a path to the reader for its format."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._validation import check_between, check_choice, check_count
from ._arrays import read_hdf5, read_npy
from ._audio import read_audio
from ._raw import RAW_SUFFIXES, read_raw
from ._recording import Options, Recording
from ._sigmf import is_sigmf, read_sigmf
from ._text import read_text

_Reader = Callable[[Path, Options], Recording]
_SIGNATURES: dict[_Reader, tuple[bytes, ...]] = {
    read_npy: (b"\x93NUMPY",),
    read_hdf5: (b"\x89HDF\r\n", b"MATLAB 7.3"),
    read_audio: (b"RIFF", b"RIFX", b"RF64", b"riff.", b"fLaC", b"OggS", b"FORM\0", b"caff\0"),
}
_SUFFIXES: dict[_Reader, tuple[str, ...]] = {
    read_npy: (".npy",),
    read_hdf5: (".h5", ".hdf5", ".hdf", ".he5"),
    read_audio: (".wav", ".flac", ".w64", ".aif", ".aiff", ".ogg", ".mp3", ".au", ".caf"),
    read_raw: tuple(RAW_SUFFIXES),
}


def read_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channel: int | None = None,
    column: str | int | None = None,
    dataset: str | None = None,
    dtype: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Open one channel of a file. Uncompressed binary files are mapped, not loaded.

    Parameters
    ----------
    path : path-like
        WAV, FLAC, .npy, HDF5, SigMF, raw samples, or CSV or other text.
    fs : float, optional
        The sampling rate, in place of the file's own.
    channel : int, optional
        Counted from 0. Audio and SigMF default to the first.
    column : str or int, optional
        A table's column, by name or by number from 0; "I,Q" joins two into a complex signal.
    dataset : str, optional
        The dataset in an HDF5 file that has several.
    dtype : str, optional
        Read the file as raw samples of a SigMF type, such as "cu8", "ci8", "ci16" or "cf32".
    decimal : {".", ","}, optional
        The decimal mark of a text file that does not make it plain.

    Raises
    ------
    ValueError
        If the file is truncated, ambiguous or of an unknown kind, or if a text file has gaps.
    ImportError
        If the format needs a package that is not installed.
    """
    options = Options(
        fs=None if fs is None else check_between("fs", fs, 0),
        channel=None if channel is None else check_count("channel", channel, minimum=0),
        column=None if column is None else str(column),
        dataset=dataset,
        dtype=dtype,
        decimal=None if decimal is None else check_choice("decimal", decimal, (".", ",")),
    )
    file = Path(path)
    try:
        recording = _reader_for(file, options)(file, options)
        if not len(recording.samples):
            raise ValueError("the file is empty: it holds no samples")
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error
    return recording if options.fs is None else replace(recording, fs=options.fs)


def _reader_for(path: Path, options: Options) -> _Reader:
    if is_sigmf(path) and not (options.dtype and path.suffix == ".sigmf-data"):
        return read_sigmf
    if path.is_dir():
        raise ValueError("it is a directory, not a file")
    if path.exists() and not path.is_file():
        return read_text  # a pipe cannot be mapped, and a look at its start would consume it
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ValueError("the file is empty")
    for reader, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return reader
    if options.dtype is not None:
        return read_raw
    suffix = path.suffix.lower()
    return next((reader for reader, known in _SUFFIXES.items() if suffix in known), read_text)
