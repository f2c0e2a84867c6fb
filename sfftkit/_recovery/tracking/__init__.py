"""Tones that move, by either of two routes that give the same `Stretches`.

The spectrogram takes an FFT of every frame and links its peaks. The loops search a frame now and
then, and between those follow each tone through a few samples of every block.
"""

from ._frame_length import default_frame
from ._framing import Framing, scattered
from ._loops import BLOCKS_A_FRAME
from ._orders import Shaft, follow_orders, frame_for_orders
from ._routes import LONGEST_FFT, Followed, follow_tones
from ._sight import Search, Sighted, sight
