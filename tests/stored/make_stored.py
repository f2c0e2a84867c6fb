"""Writes the files that one release would have stored, for test_stored.py to open ever after.

After a release, run it with that commit's code, and commit the new folder:

    git archive COMMIT sfftkit | tar -x -C SCRATCH
    PYTHONPATH=SCRATCH python tests/stored/make_stored.py tests/stored/COMMIT

Never write an old folder again with newer code.
"""

import pickle
import sys
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

import sfftkit

N, N_BITS = 2**14, 20
T = np.arange(N)
X = 2 * np.cos(2 * np.pi * 300 * T / N + 0.5) + np.cos(2 * np.pi * 2500 * T / N)
RINGING = X * np.exp(-T / 4000)
DATES = np.datetime64("2001-02-03") + T[:600]
ROWS = np.array(list(product((0, 1), repeat=6)))
FOURIER = ("NoiselessSFFT", "GeneralSFFT", "SimpleSFFT", "SampleOptimalSFFT")
QUERY_OPTIONS = {"random": {"random_state": 1}, "deterministic": {"deterministic": True}}


def game(bits):
    return 4.0 * bits[:, 1] * bits[:, 4] + bits[:, 2]


def make_objects():
    """All that this release has."""
    objects = {name: getattr(sfftkit, name)(4, random_state=0).fit(X[None]) for name in FOURIER}
    objects["components"] = sfftkit.GeneralSFFT(
        4, filter=sfftkit.filters.FlatGaussianFilter(leakage=1e-7), estimator="median"
    ).fit(X[None])
    objects["HadamardRecover"] = sfftkit.HadamardRecover(5).fit(game(ROWS)[None])
    objects["spectrum"] = sfftkit.sfft(X, 4)
    objects["tones"] = sfftkit.find_tones(X, 2, fs=N)
    if hasattr(sfftkit, "HadamardRegressor"):
        objects["regressor"] = sfftkit.HadamardRegressor(random_state=0).fit(ROWS, game(ROWS))
        objects["decays"] = sfftkit.find_tones(RINGING, 2, damped=True)
        objects["OffGridSFFT"] = sfftkit.OffGridSFFT(2, fs=N).fit(X[None])
        steps = sfftkit.GeneralSFFT(4, output="magnitude"), sfftkit.Bands(4)
        objects["pipeline"] = make_pipeline(*steps).fit(X[None])
    if hasattr(sfftkit, "track_tones"):
        objects["tracks"] = sfftkit.track_tones(X, 2, frame=2048, random_state=0)
        objects["dated tones"] = sfftkit.find_tones(X[: len(DATES)], 2, times=DATES)
        oracle = sfftkit.BooleanOracle(game, 8)
        objects["shapley"] = sfftkit.interactions.estimate_shapley(oracle, 200, random_state=0)
    return objects


def make_queries():
    """Lists that a lab may answer long after they were made, with each row's bits packed."""
    return {
        name: np.packbits(sfftkit.HadamardRecover(5, **options).queries(N_BITS) != 0, axis=1)
        for name, options in QUERY_OPTIONS.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    objects, queries = make_objects(), make_queries()
    folder.mkdir()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    np.savez_compressed(folder / "queries.npz", **queries)
    print(f"wrote {', '.join(objects)} with {sfftkit.__file__}")
