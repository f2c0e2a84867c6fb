"""A failed check names its likely cause in a few lines."""

from dataclasses import replace

import numba
import numpy as np
import pytest

from sfftkit import SparseSpectrum
from sfftkit.kernels import phasors
from sfftkit.locators import PhaseLocator, Sightings
from sfftkit.testing import check_locator
from sfftkit.testing._kernels import _difference

SLIPS = {
    "wrong sign": lambda s, c: s._replace(spins=-s.spins % c.n),
    "spins before the bins": lambda s, c: s._replace(bins=s.spins, spins=s.bins),
    "off by one": lambda s, c: s._replace(spins=(s.spins - c.spacing) % c.n),
    "wrong spins": lambda s, c: s._replace(spins=(s.spins + 9 * c.spacing) % c.n),
    "overflow": lambda s, c: s._replace(spins=(s.spins + 9 * c.spacing * (c.n > 2**32)) % c.n),
    "for empty": lambda s, c: Sightings(*(part[:0] for part in s[:3]), 0),
    "rejected its own answer": lambda s, c: Sightings(*(part[:0] for part in s[:3]), len(s.bins)),
    "conjugated": lambda s, c: s._replace(readings=s.readings.conj()),
    "2 times the size": lambda s, c: s._replace(readings=2 * s.readings),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_locator_is_told_its_slip(cause):
    class Slipping(PhaseLocator):
        def decode(self, bins, offsets, candidates, level):
            seen = Sightings(*super().decode(bins, offsets, candidates, level))
            return SLIPS[cause](seen, candidates)

    with pytest.raises(AssertionError, match=f"Likely cause: .*{cause}") as caught:
        check_locator(Slipping())
    assert len(str(caught.value)) < 450


@pytest.mark.parametrize("scale", [1e-19, 1e12])
def test_kernels_may_differ_by_rounding_alone(scale):
    values = scale * np.linspace(1, 2, 500)
    one = SparseSpectrum(np.arange(500), values, (1000,), 90, 1e-16, True, "sparse")
    assert not _difference(replace(one, values=values * (1 + 4e-16), residual=2e-16), one)
    for change in [
        {"values": values * (1 + 1e-6)},
        {"values": values * np.nan},
        {"indices": np.arange(1, 501)},
        {"n_reads": 91},
        {"converged": False},
        {"residual": 1e-3},
        {"detection_limit": scale},
    ]:
        difference = _difference(replace(one, **change), one)
        assert next(iter(change)) in difference and len(difference) < 100


@pytest.mark.parametrize("n", [7, 2**31 + 11, 2**40 - 87])
def test_phasors_are_exact(n):
    frequencies, shifts = np.random.default_rng(0).integers(-2 * n, 2 * n, (2, 20))
    turns = [[f * s % n / n for f in frequencies.tolist()] for s in shifts.tolist()]
    expected = np.exp(2j * np.pi * np.array(turns))
    np.testing.assert_allclose(phasors(frequencies, shifts[:, None], n), expected, atol=1e-14)
    assert compiled(frequencies[0], shifts[0], n) == pytest.approx(expected[0, 0], abs=1e-14)


@numba.njit
def compiled(frequency, shift, n):
    return phasors(frequency, shift, n)
