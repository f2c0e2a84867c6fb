"""Results as tables."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import sfftkit

T = np.arange(4000) / 1000
X = 2 * np.cos(2 * np.pi * 50 * T + 1) + np.cos(2 * np.pi * 120 * T)


def test_tones_as_a_table():
    table = sfftkit.find_tones(X, 2, fs=1000).to_frame()
    expected = [[50, 2, 1, 1 / 50], [120, 1, 0, 1 / 120]]
    np.testing.assert_allclose(
        table[["frequency", "amplitude", "phase", "period"]], expected, atol=1e-6
    )


def test_tracks_as_a_table():
    tracks = sfftkit.track_tones(X, 2, fs=1000, frame=0.5)
    wide = tracks.to_frame().pivot(index="time", columns="track", values="frequency")
    np.testing.assert_array_equal(wide.index, tracks.times)
    np.testing.assert_allclose(wide, np.tile([50, 120], (len(wide), 1)), atol=0.05)


def test_spectra_as_tables():
    table = sfftkit.rsfft(X, 2).to_frame(fs=1000)
    np.testing.assert_allclose(table.frequency, [50, 120])
    np.testing.assert_allclose(table.value, np.fft.rfft(X)[table["index"]])
    image = np.exp(2j * np.pi * np.add.outer(np.arange(8) / 4, -np.arange(8) / 8))
    table = sfftkit.sfftn(image, 1).to_frame()
    assert table[["frequency_0", "frequency_1"]].to_numpy().tolist() == [[0.25, -0.125]]
    parity = sfftkit.BooleanOracle(lambda x: (-1.0) ** (x[:, 3] + x[:, 90]), 100)
    assert sfftkit.swht(parity, 1).to_frame().inputs.tolist() == [(3, 90)]


@pytest.mark.parametrize(
    ("find", "words"),
    [
        (lambda: sfftkit.sfft(X + T, 30), ["SparseSpectrum: 30 found", "0.05", "and 20 more"]),
        (lambda: sfftkit.sfft(0 * X, 3), ["0 found"]),
        (lambda: sfftkit.swht(np.arange(8.0), 4), ["inputs", "(2,)"]),
        (lambda: sfftkit.find_tones(X, 2, fs=1000), ["Tones: 2 found", "120", "converged"]),
        (lambda: sfftkit.find_tones(0 * X, 2), ["0 found"]),
        (lambda: sfftkit.track_tones(X, 2, fs=1000, frame=0.5), ["Tracks: 2 found", "highest"]),
        (lambda: sfftkit.track_tones(0 * X, 2), ["0 found"]),
    ],
)
def test_a_result_prints_as_a_short_table(find, words):
    found = find()
    assert all(word in repr(found) and word in found._repr_html_() for word in words)
    assert len(repr(found).splitlines()) <= 13 and "array" not in repr(found)


def test_a_pipeline_that_ends_in_bands_gives_pandas():
    steps = sfftkit.GeneralSFFT(2, output="magnitude", norm="forward"), sfftkit.Bands(4)
    table = make_pipeline(*steps).set_output(transform="pandas").fit_transform([X, 3 * X])
    assert list(table) == ["band0", "band1", "band2", "band3"]
    np.testing.assert_allclose(table.band0, [2, 6])
