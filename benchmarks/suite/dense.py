"""The dense baselines."""

import numpy as np
import scipy.fft


class Dense:
    params = (2**16, 2**22)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.signal = np.random.default_rng(0).standard_normal(2 * n).view(np.complex128)

    def time_scipy(self, n: int) -> None:
        scipy.fft.fft(self.signal)
