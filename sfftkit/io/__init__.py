"""Recordings in files: audio, SigMF, raw IQ, .npy, HDF5 and text."""

from ._open import read_recording
from ._recording import Recording

__all__ = ["Recording", "read_recording"]
