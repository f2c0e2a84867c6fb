"""When the loops pause for a search that nothing has called for."""

from ._loops import BLOCKS_A_FRAME

HALF_A_FRAME = BLOCKS_A_FRAME // 2
LONGEST_WAIT = 128 * BLOCKS_A_FRAME


class Schedule:
    """Searches are rare, but come soon after a hint of a tone and then back off by doubling.

    Times are in blocks. A search takes the frame around a block's start, so the first and the
    last are half a frame from the ends of the record.

    Attributes
    ----------
    due : int
        The block of the next search; `n_blocks` once the last is done.
    """

    def __init__(self, n_blocks: int) -> None:
        self.due = HALF_A_FRAME
        self._n_blocks, self._last, self._wait = n_blocks, n_blocks - HALF_A_FRAME, LONGEST_WAIT

    def has_room(self, block: int) -> bool:
        """Whether the frame around this block lies inside the record."""
        return block <= self._last

    def back_off(self, block: int) -> None:
        """A search has had its turn at this block: wait twice as long for the next."""
        self._wait = min(2 * self._wait, LONGEST_WAIT)
        self.due = min(block + self._wait, self._last) if block < self._last else self._n_blocks

    def hurry(self, block: int) -> None:
        """Search again within a frame of this block."""
        self._wait = BLOCKS_A_FRAME
        self.due = min(self.due, block + self._wait)
