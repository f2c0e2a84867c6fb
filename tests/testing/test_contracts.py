"""The public contract checks pass every component, and fail broken ones for the right reason."""

import numpy as np
import pytest

from sfftkit import list_components, testing
from sfftkit.estimators import MedianEstimator
from sfftkit.filters import KaiserFilter
from sfftkit.hashers import PermutationHasher
from sfftkit.locators import LadderLocator

CHECKS = {
    "filter": testing.check_filter,
    "hasher": testing.check_hasher,
    "locator": testing.check_locator,
    "estimator": testing.check_value_estimator,
}
SOUND = {
    "filter": KaiserFilter,
    "hasher": PermutationHasher,
    "locator": LadderLocator,
    "estimator": MedianEstimator,
}


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in CHECKS for name in list_components(kind)]
)
def test_every_component_keeps_its_contract(kind, name):
    CHECKS[kind](name)


def spoilt(kind, method, spoil):
    """A sound component, but for `spoil(result, self, *arguments)` on what one method returns."""

    def override(self, *arguments):
        return spoil(getattr(SOUND[kind], method)(self, *arguments), self, *arguments)

    return type("Broken", (SOUND[kind],), {"domains": ("line",), method: override})


def hashing_with(name, spoil):
    def change(hashing, *_):
        sound = getattr(hashing, name)
        spoiled = (lambda *args: spoil(sound(*args))) if callable(sound) else spoil(sound)
        setattr(hashing, name, spoiled)
        return hashing

    return change


def remember(result, self, *_):
    self.last = 1
    return result


def erase_bins(result, self, measurements, *_):
    measurements[0].bins[:] = 0
    return result


def refuse(*_):
    raise ValueError("no")


def unseeded(_, self, request, filter, rng):
    return PermutationHasher().draw(request, filter, np.random.default_rng())


def deaf_to_level(_, self, bins, offsets, candidates, level):
    return LadderLocator().decode(bins, offsets[:], candidates, min(level, 1e-20))


def test_the_harness_itself_breaks_nothing():
    for kind, method in zip(CHECKS, ("taps", "draw", "locate", "estimate"), strict=True):
        CHECKS[kind](spoilt(kind, method, lambda result, *_: result))


@pytest.mark.parametrize(
    ("kind", "method", "spoil", "breach"),
    [
        ("filter", "taps", lambda taps, *_: np.ones(len(taps)), "beyond its reach"),
        ("filter", "taps", lambda taps, *_: taps[1:], "odd number"),
        ("filter", "taps", lambda taps, *_: taps * np.arange(len(taps)), "symmetric"),
        ("filter", "taps", lambda taps, *_: taps + 0j, "real"),
        ("filter", "taps", lambda taps, *_: taps.repeat(9), "within half a bin|beyond its reach"),
        ("filter", "taps", remember, "no state"),
        ("hasher", "draw", refuse, "refused every shape"),
        ("hasher", "draw", unseeded, "from rng"),
        ("hasher", "draw", hashing_with("measure", np.conj), "measure and footprint differ"),
        ("hasher", "draw", hashing_with("measure", np.complex64), "complex128"),
        ("hasher", "draw", hashing_with("noise_share", lambda share: 2 * share), "white noise"),
        ("hasher", "draw", hashing_with("identify", lambda r: (r[0] + 1, r[1])), "identify"),
        ("hasher", "draw", hashing_with("identify", lambda r: (r[0], -r[1])), "identify"),
        ("hasher", "draw", hashing_with("candidates", lambda c: c._replace(reach=1)), "leave out"),
        ("locator", "offsets", refuse, "refused every hashing"),
        ("locator", "locate", lambda r, *_: (r[0] + 1, *r[1:]), "found 0 of"),
        ("locator", "locate", lambda r, *_: (r[0][1:], r[1][1:], 0), "lone coefficients"),
        ("locator", "locate", lambda r, *_: (r[0].repeat(2), r[1].repeat(2), 0), "twice"),
        ("locator", "locate", lambda r, *_: (r[0], 1.01 * r[1], r[2]), "value is off"),
        ("locator", "locate", lambda r, *_: (r[0], r[1], 1), "in silence"),
        ("locator", "locate", lambda r, *_: (r[0], r[1], 0), "crowded"),
        ("locator", "locate", erase_bins, "changed the bins"),
        ("locator", "decode", deaf_to_level, "in noise|lone coefficients"),
        ("estimator", "estimate", lambda values, *_: 1.001 * values, "moved right values"),
        ("estimator", "estimate", lambda values, *_: values.round(12), "size 1e-15"),
        ("estimator", "estimate", lambda v, s, m, f, guess: 2 * guess - v, "error of 0.1"),
        ("estimator", "estimate", lambda values, *_: values[1:], "shape"),
        ("estimator", "estimate", lambda values, *_: values * np.nan, "finite"),
        ("estimator", "estimate", erase_bins, "changed its arguments"),
    ],
)
def test_a_broken_component_fails(kind, method, spoil, breach):
    with pytest.raises(AssertionError, match=f"Broken breaks the {kind} contract: .*({breach})"):
        CHECKS[kind](spoilt(kind, method, spoil)())


def test_a_locator_with_a_chosen_hasher():
    testing.check_locator("prony", hasher="alias-first")


def test_the_wrong_kind_is_the_callers_mistake():
    with pytest.raises(TypeError, match="Hasher"):
        testing.check_hasher(KaiserFilter())
