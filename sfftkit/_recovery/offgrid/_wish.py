"""What the caller asks for."""

import math
from typing import Any, NamedTuple

FALSE_ALARM = 1e-3
"""The default share of noise records that may give a tone."""
EVERYWHERE = -math.inf, math.inf


class Wish(NamedTuple):
    k: int
    is_k_given: bool
    damped: bool
    threshold: float | None
    """In the units of the samples."""
    band: tuple[float, float] = EVERYWHERE
    """In cycles a sample."""
    false_alarm: float = FALSE_ALARM

    def covers(self, frequencies: Any) -> Any:
        return (self.band[0] <= frequencies) & (frequencies <= self.band[1])
