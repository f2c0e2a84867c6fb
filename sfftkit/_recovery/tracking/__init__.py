"""Tones that move. An FFT finds them in a frame now and then, and between those a
phase-locked loop for each follows them through a few samples of every block."""

from ._follow import Follower
from ._frames import to_frames
from ._loops import BLOCKS_A_FRAME
from ._sight import Sighted, sight
