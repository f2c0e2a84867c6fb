import numpy as np
import pytest

from sfftkit import ConvergenceWarning, track_orders

FS = 2000
T = np.arange(20 * FS) / FS
SPEED, TURNS = 16 + 3 * T, 16 * T + 1.5 * T**2
pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("speed", [SPEED, SPEED[[0, -1]]], ids=["each sample", "spread"])
@pytest.mark.parametrize("options", [{}, {"frame": 1}, {"frame": 0.5, "hop": 0.7}])
@pytest.mark.parametrize("is_real", [True, False])
def test_each_order_has_its_column(is_real, options, speed):
    swell = 1 + 0.5 * np.sin(T / 3)
    z = 0.2 * swell * np.exp(13j * np.pi * TURNS + 1j) + np.exp(4j * np.pi * TURNS)
    other = 5 * np.cos(2 * np.pi * 3 * TURNS)
    x = z.real + other + 100 if is_real else z + other
    tracks = track_orders(x, [6.5, 2, 9], speed, fs=FS, **options)
    at = np.rint(tracks.times * FS).astype(int)
    np.testing.assert_allclose(tracks.frequencies, np.outer(SPEED[at], [6.5, 2, 9]), rtol=1e-4)
    wanted = np.column_stack([0.2 * swell[at], 1 + 0 * at, 0 * at])
    np.testing.assert_allclose(tracks.amplitudes, wanted, atol=0.005)
    assert np.std(tracks.evaluate(T) - (z.real if is_real else z)) < 0.01
    assert tracks.converged


def test_a_shaft_that_runs_backwards():
    x = np.cos(4 * np.pi * TURNS + 1)
    tracks = track_orders(x, 2, -SPEED, fs=FS)
    assert tracks.residual < 0.01 and (tracks.frequencies > 0).all()


@pytest.mark.parametrize(("orders", "speed"), [([2, 2.05], SPEED), ([1], SPEED - 16)])
def test_orders_that_a_frame_cannot_tell_apart_are_reported(orders, speed):
    with pytest.warns(ConvergenceWarning, match="longer frame"):
        assert not track_orders(np.cos(T), orders, speed, fs=FS, frame=0.5).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": SPEED[:-1]}, "wrong length"),
        ({"speed": np.append(SPEED, 1)}, "wrong length"),
        ({"speed": []}, "not empty"),
        ({"speed": np.ones((2, 9))}, "one-dimensional"),
        ({"speed": [1, np.nan, 2]}, "finite, but is nan at position 1"),
        ({"speed": np.ma.masked_equal([1, 0, 2], 0)}, "finite"),
        ({"orders": [2, 14]}, "order 14 .* past half the sampling rate"),
        ({"orders": [0]}, "positive"),
        ({"orders": [2, 2]}, "differ"),
        ({"frame": 21}, "longer than the record"),
        ({"frame": 0.001}, "too short"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        track_orders(**{"x": np.cos(T), "orders": [2], "speed": SPEED, "fs": FS} | options)
