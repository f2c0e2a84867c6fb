"""Finite fields."""

import numpy as np

from sfftkit._numeric._fields import binary_modulus, small_field


def test_known_moduli():
    # The third is the one in AES.
    assert [binary_modulus(n) - 2**n for n in (2, 4, 8, 64)] == [0b11, 0b11, 0x1B, 0x1B]


def test_irreducible_polynomials_are_as_many_as_gauss_counted():
    field = small_field(2)
    monics = [np.array([*coefficients, 1]) for coefficients in np.ndindex(4, 4, 4, 4)]
    assert sum(map(field._is_irreducible, monics)) == (4**4 - 4**2) // 4
