"""Ctrl-C during a compiled call."""

import signal

import numpy as np
import pytest

from sfftkit._compiler import kernel


@kernel
def _two_arrays(n_steps):
    walk = np.zeros(1)
    for _ in range(n_steps):
        walk[0] = np.cos(walk[0])
    return walk, walk.copy()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("kind", [KeyboardInterrupt, TimeoutError])
def test_a_kernel_raises_what_the_signal_handler_raised(kind):
    def handler(number, frame):
        raise kind

    _two_arrays(1)
    before = signal.signal(signal.SIGVTALRM, handler)
    try:
        with pytest.raises(kind):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
            for _ in range(1000):
                _two_arrays(2_000_000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
