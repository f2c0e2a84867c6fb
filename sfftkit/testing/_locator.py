"""The locator's contract."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Complexes
from ..hashers import AliasingHasher, Hasher, Hashing, Measurement
from ..locators import Located, Locator
from ..registry import get_component
from ._contract import examined, require, require_array
from ._diagnosis import likely_cause
from ._scenes import Scene, apart, measure, scenes

_N_BINS = 64
_N_SPINS = 8
_LONGEST_VOTE = 2**20


def check_locator(
    locator: Locator | type[Locator] | str, hasher: Hasher | str | None = None
) -> None:
    """Check a locator on measurements of known coefficients, in each of its domains.

    Without noise it must find every frequency that has its bins to itself, once and with its
    value. It must find nothing in silence and next to nothing in noise at `level`, must not pass
    over a bin that is too crowded to decode, and must leave the bins as they were. On the
    cube, the frequencies have at most two ones.

    Parameters
    ----------
    locator : Locator, class or str
    hasher : Hasher or str, optional
        The hasher to try it with. By default the built-in ones, of which it may refuse some by
        raising ValueError from `offsets`.

    Examples
    --------
    >>> check_locator("ladder")
    """
    partner = None if hasher is None else get_component("hasher", hasher)
    with examined("locator", locator) as component:
        require(component.capacity >= 1, "capacity must be at least 1")
        for domain in component.domains:
            if partner is not None and domain not in partner.domains:
                continue
            accepted = [each for each in scenes([domain], partner) if _accepts(component, each)]
            if component.n_hashings > 1:
                accepted = [each for each in accepted if _suits_a_vote(each)]
            require(accepted, f"it refused every hashing tried on the {domain}")
            for scene in accepted:
                trial = _Trial(component, scene)
                trial.check_lone_spins()
                trial.check_emptiness()
                if component.n_hashings == 1:
                    trial.check_crowded_bin()


def _accepts(locator: Locator, scene: Scene) -> bool:
    try:
        locator.offsets(scene.draw(_N_BINS), 0.0, np.random.default_rng(0))
    except ValueError:
        return False
    return True


def _suits_a_vote(scene: Scene) -> bool:
    """A vote tries every frequency of a bin, and aliasing makes the same bins in every draw."""
    is_short = scene.size <= _LONGEST_VOTE or "cube" in scene.hasher.domains
    return is_short and type(scene.hasher) is not AliasingHasher


class _Trial:
    def __init__(self, locator: Locator, scene: Scene) -> None:
        self.locator = locator
        self.scene = scene
        self.hashings = [scene.draw(_N_BINS, seed=seed) for seed in range(locator.n_hashings)]
        self.offsets = [self._offsets(each) for each in self.hashings]

    def check_lone_spins(self) -> None:
        planted = apart(self.hashings, self.offsets, self.scene.frequencies(_N_SPINS))
        values = self.scene.values(len(planted))
        located = self._locate(planted, values)
        found = dict(zip(_keys(located.frequencies), located.values, strict=True))
        require(len(found) == len(located.values), f"{self.scene}, it reported a frequency twice")
        n_right = len(found.keys() & _keys(planted))
        if not n_right == len(planted) == len(found):
            cause = likely_cause(self.locator, self._measure(planted, values), planted, located)
            raise AssertionError(
                f"{self.scene}, it found {n_right} of {len(planted)} lone coefficients, and "
                f"{len(found) - n_right} that are not there.\nLikely cause: {cause}."
            )
        ratios = np.array([found[key] for key in _keys(planted)]) / values
        error = np.abs((ratios - 1) * values).max()
        if np.allclose(np.abs(ratios), 1, atol=1e-4):
            cause = "only the phase is wrong, so the reading is conjugated, or not that at offset 0"
        else:
            cause = f"it is {np.abs(ratios).mean():.3g} times the size; a reading is the rows' mean"
        require(
            error < 1e-4,
            f"{self.scene}, a lone coefficient's value is off by {error:.3g}.\n"
            f"Likely cause: {cause}.",
        )

    def check_emptiness(self) -> None:
        nothing = self.scene.frequencies(1), np.zeros(1, np.complex128)
        located = self._locate(*nothing)
        require(
            not len(located.values) and not located.n_unresolved,
            f"{self.scene}, it found frequencies or unresolved bins in silence.\n"
            "Likely cause: it does not pass over the bins whose power is within `level`.",
        )
        n_false = len(self._locate(*nothing, noise=1.0).values)
        require(
            n_false <= 4,
            f"{self.scene}, it found {n_false} spins in noise at the level given.\nLikely cause: "
            "its threshold is too low. Noise alone reaches about (2·n_rows + log n)·level a bin.",
        )

    def check_crowded_bin(self) -> None:
        pool = self.scene.frequencies(40 * _N_BINS)
        bins, gains, _ = self.hashings[0].footprint(pool, self.offsets[0])
        homes = bins[np.arange(len(pool)), gains.argmax(axis=1)]
        planted = pool[homes == np.bincount(homes).argmax()][: self.locator.capacity + 3]
        located = self._locate(planted, self.scene.values(len(planted)))
        require(
            located.n_unresolved or len(located.values),
            f"{self.scene}, it neither decoded a crowded bin nor counted it as unresolved.\n"
            "Likely cause: `n_unresolved` leaves out the occupied bins that it rejects.",
        )

    def _offsets(self, hashing: Hashing) -> NDArray[Any]:
        first, second = (
            self.locator.offsets(hashing, 0.0, np.random.default_rng(0)) for _ in range(2)
        )
        require(len(first), "offsets must name at least one row")
        require(np.array_equal(first, second), "its offsets must be random through rng alone")
        return first

    def _measure(
        self, frequencies: NDArray[Any], values: Complexes, noise: float = 0.0
    ) -> list[Measurement]:
        signal = self.scene.signal(frequencies, values, noise)
        pairs = zip(self.hashings, self.offsets, strict=True)
        return [measure(hashing, rows, signal, noise) for hashing, rows in pairs]

    def _locate(self, frequencies: NDArray[Any], values: Complexes, noise: float = 0.0) -> Located:
        measurements = self._measure(frequencies, values, noise)
        before = [each.bins.copy() for each in measurements]
        located = Located(*self.locator.locate(measurements))
        require(
            np.array_equal(np.hstack(before), np.hstack([each.bins for each in measurements])),
            "locate changed the bins",
        )
        count = len(located.frequencies)
        shape = count, *frequencies.shape[1:]
        require_array(located.frequencies, "the frequencies", frequencies.dtype, shape)
        require(np.shape(located.values) == (count,), "there must be a value for each frequency")
        return located


def _keys(frequencies: NDArray[Any]) -> list[bytes]:
    return [each.tobytes() for each in frequencies]
