"""Files that each release stored still open, and give the right answers."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from make_stored import DATES, FOURIER, N_BITS, QUERY_OPTIONS, RINGING, ROWS, N, T, X, game

import sfftkit

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

HERE = Path(__file__).parent
SUPPORT = [300, 2500, N - 2500, N - 300]
GAME_SUPPORT = [0, 1 << 1, 1 << 2, 1 << 4, 1 << 4 | 1 << 1]
FIRST = [*FOURIER, "components", "HadamardRecover", "spectrum", "tones"]
SECOND = [*FIRST, "regressor", "decays", "OffGridSFFT", "pipeline"]
RELEASES = {
    "0744758": FIRST,
    "f68cb3b": SECOND,
    "144d512": [*SECOND, "tracks", "dated tones", "shapley"],
}
INSIDE = T[2048:-2048]
TRUTH = np.fft.fft(X)


def fourier(transform):
    return transform.transform(X[None]).toarray()[0] / N


# For each object: what is asked of it, and the right answer.
CHECKS = {
    **dict.fromkeys([*FOURIER, "components"], (fourier, TRUTH / N)),
    "HadamardRecover": (
        lambda it: it.inverse_transform(it.transform(game(ROWS)[None]))[0],
        game(ROWS),
    ),
    "spectrum": (lambda it: np.r_[it.indices, it.values], np.r_[SUPPORT, TRUTH[SUPPORT]]),
    "tones": (lambda it: np.r_[it.frequencies, it.evaluate(T / N)], np.r_[300, 2500, X]),
    "regressor": (lambda it: it.predict(ROWS), game(ROWS)),
    "decays": (lambda it: it.evaluate(T), RINGING),
    "OffGridSFFT": (lambda it: it.transform(X[None])[0], [300, 2, 2500, 1]),
    "pipeline": (lambda it: it.transform(X[None])[0] / N, [2, 1, 0, 0]),
    "tracks": (lambda it: it.evaluate(INSIDE), X[INSIDE]),
    "dated tones": (lambda it: it.evaluate(DATES), X[: len(DATES)]),
    "shapley": (lambda it: it.values, [0, 2, 1, 0, 2, 0, 0, 0]),
}


def test_every_folder_and_object_is_tried():
    folders = HERE.glob("*/objects.pickle")
    assert {path.parent.name: list(pickle.loads(path.read_bytes())) for path in folders} == RELEASES


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]]
)
def test_a_pickle(release, name):
    stored = pickle.loads((HERE / release / "objects.pickle").read_bytes())[name]
    ask, expected = CHECKS[name]
    np.testing.assert_allclose(ask(stored), expected, atol=0.01)
    assert repr(stored)
    if hasattr(stored, "to_frame"):
        assert len(stored.to_frame())


@pytest.mark.parametrize("name", QUERY_OPTIONS)
@pytest.mark.parametrize("release", RELEASES)
def test_answers_to_a_list_of_queries(release, name):
    with np.load(HERE / release / "queries.npz") as file:
        queries = np.unpackbits(file[name], axis=1, count=N_BITS).astype(np.int64)
    transform = sfftkit.HadamardRecover(5, **QUERY_OPTIONS[name])
    found = transform.recover_from_answers(queries, game(queries))
    assert found.converged and found.indices.tolist() == GAME_SUPPORT
