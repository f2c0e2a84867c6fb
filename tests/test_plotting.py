import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfftkit import SparseSpectrum, Tones, find_tones
from sfftkit.filters import KaiserFilter
from sfftkit.plotting import plot_filter, plot_spectrum

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().subplots()


def spectrum(indices, values, shape, **more):
    return SparseSpectrum(
        np.array(indices, np.int64), np.array(values), shape, 9, 0.25, True, "sparse", **more
    )


def tones(frequencies, amplitudes, **more):
    return Tones(
        frequencies, amplitudes, np.zeros(len(amplitudes)), 9, 0.5, False, "sparse", **more
    )


def tips(ax):
    """The points drawn first, which must all be in view."""
    points = ax.lines[0].get_xydata()
    on_axes = (ax.transScale + ax.transLimits).transform(points)
    assert np.all((on_axes > 0) & (on_axes < 1))
    return points


def names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("more", "fs", "places"),
    [({}, None, [0, 6]), ({}, 80, [0, -20]), ({"real_length": 14}, 70, [0, 30])],
)
def test_a_line_spectrum(ax, more, fs, places):
    assert spectrum([0, 6], [3 + 4j, -2], (8,), **more).plot(ax=ax, fs=fs) is ax
    assert_allclose(tips(ax), np.transpose([places, [5, 2]]))
    assert ax.get_xlabel() == ("frequency" if fs else "index")
    assert ax.get_title() == "2 coefficients, residual 0.25"


@pytest.mark.parametrize(
    ("fs", "places"), [(None, [[-1, -1], [2, 1]]), ((4, 80), [[-10, -1], [20, 1]])]
)
def test_two_dimensions_are_a_map_with_axis_0_down(ax, fs, places):
    plot_spectrum(spectrum([10, 31], [5j, 2], (4, 8)), ax, fs)
    assert_allclose(ax.collections[0].get_offsets(), places)
    assert_allclose(ax.collections[0].get_array(), [2, 5])
    assert ax.yaxis_inverted()


def test_more_dimensions_are_named_by_coordinates(ax):
    plot_spectrum(spectrum([1, 23], [1, -2], (2, 3, 4)), ax)
    assert names(ax) == ["(1, 2, 3)", "(0, 0, 1)"]
    assert_allclose(tips(ax)[:, 1], [2, 1])


def test_walsh_terms_are_named_by_bits_and_keep_their_sign(ax):
    indices = np.array([0, 5, 2**900], object)
    walsh = SparseSpectrum(
        indices, np.array([1.0, -3.0, 2.0]), (2**1000,), 9, 0.0, True, "sparse", n_bits=1000
    )
    plot_spectrum(walsh, ax)
    assert names(ax) == ["{0, 2}", "{900}", "{}"]
    assert_allclose(tips(ax)[:, 1], [-3, 2, 1])
    with pytest.raises(ValueError, match="Walsh-Hadamard"):
        plot_spectrum(walsh, ax, fs=10)


@pytest.mark.parametrize("shape", [(1,), (8,), (4, 4), (2, 2, 2)])
@pytest.mark.parametrize("values", [[], [0j]])
def test_an_empty_or_zero_spectrum_draws(ax, shape, values):
    plot_spectrum(spectrum([0] * len(values), values, shape), ax).figure.draw_without_rendering()
    assert ax.get_title().startswith(f"{len(values)} coefficient")


def test_tones_far_apart_in_strength_get_a_log_scale(ax):
    assert tones([440, 0, 441], [100, 1, 0.01], fs=48000).plot(ax) is ax
    assert_array_equal(tips(ax), [[440, 100], [0, 1], [441, 0.01]])
    assert ax.get_yscale() == "log"
    assert ax.get_xlim()[1] < 1000
    assert [text.get_text() for text in ax.texts] == ["440", "0", "441"]
    assert "not converged" in ax.get_title()


@pytest.mark.parametrize(
    ("n", "dense"), [(60, "auto"), (3000, "auto"), (2**17, "auto"), (2**17, "never")]
)
def test_tones_stand_over_the_floor(ax, n, dense):
    x = np.cos(0.9 * np.arange(n)) + np.random.default_rng(0).normal(0, 0.1, n)
    found = find_tones(x, 1, dense=dense, random_state=0)
    found.plot(ax)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(tips(ax), [[0.9 / (2 * np.pi), 1]], rtol=0.03)
    assert 0.3 < np.median(drawn["noise floor"]) / (0.2 / np.sqrt(found.n_reads)) < 3
    assert ax.get_ylim()[0] < min(drawn["noise floor"])
    assert drawn["detection limit"][0] == found.detection_limit


def test_a_second_result_leaves_the_first_in_view(ax):
    tones([-0.4], [5], is_real=False).plot(ax)
    tones([0.01], [1]).plot(ax)
    assert_array_equal(tips(ax), [[-0.4, 5]])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_filter_response_is_that_of_its_taps(ax):
    assert plot_filter(KaiserFilter(leakage=1e-3), ax, n_bins=32) is ax
    offsets, gains = ax.lines[0].get_data()
    taps = KaiserFilter(leakage=1e-3).design(32).taps
    truth = np.exp(2j * np.pi * np.outer(offsets / 32, np.arange(len(taps)))) @ taps
    assert_allclose(10 ** (gains / 20), np.abs(truth), atol=1e-12)
    plot_filter("gaussian", ax)
    assert len(ax.get_legend().texts) == 2


def test_without_ax_a_figure_is_made():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    ax = tones([0.1], [1]).plot()
    assert_array_equal(tips(ax), [[0.1, 1]])
    pyplot.close(ax.figure)


def test_ax_must_be_an_axes():
    with pytest.raises(TypeError, match="ax must be a matplotlib Axes"):
        plot_spectrum(spectrum([1], [1], (8,)), 44100)


def test_matplotlib_is_needed_only_to_draw(monkeypatch):
    code = "import sys, sfftkit.plotting, sfftkit.tones; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        tones([0.1], [1]).plot()
