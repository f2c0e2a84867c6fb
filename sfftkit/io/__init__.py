"""Recordings in files: audio, radio captures, arrays, tables and instruments' own formats."""

from ._clock import is_on_grid
from ._gaps import find_gaps
from ._open import read_recording
from ._recording import Recording, noted

__all__ = ["Recording", "read_recording"]
