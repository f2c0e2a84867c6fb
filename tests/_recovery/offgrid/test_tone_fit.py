"""The fit with no search, against numpy's and scipy's least squares on the samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from sfftkit._recovery.offgrid import _trend
from sfftkit._recovery.offgrid._dense import DenseRecord
from sfftkit._recovery.offgrid._fit import fit, fit_envelopes
from sfftkit._recovery.offgrid._model import (
    NO_LINES,
    Envelope,
    Model,
    free_lines,
    harmonic_lines,
    known_lines,
)
from sfftkit._recovery.offgrid._sampling import Sampling
from sfftkit._recovery.offgrid._uneven import UnevenRecord

EPS = np.finfo(float).eps


class Scene:
    """Times, and whether the samples are real. Frequencies and decays are per record."""

    def __init__(self, kind, is_real):
        rng, self.n = np.random.default_rng(0), 8209 if kind == "padded" else 600
        self.is_real, self.gain, self.t = is_real, 1 + is_real, np.arange(float(self.n))
        if kind == "gaps":
            self.t = self.t[(rng.random(self.n) < 0.7) | (self.t % (self.n - 1) == 0)]
        elif kind == "uneven":
            pytest.importorskip("finufft")
            self.t[1:-1] += rng.uniform(-0.45, 0.45, self.n - 2)
        self.is_dense = kind in ("dense", "padded")
        self.sampling = None if self.is_dense else Sampling(self.t, np.ones(len(self.t)))
        # In standard errors. A dense fit sees only the bins around each line.
        self.slack = 1.0 if self.is_dense else 0.05

    def waves(self, cycles, decays=0.0):
        u = self.t[:, None] / self.n
        return np.exp(2j * np.pi * np.array(cycles) * u - decays * (u - np.less(decays, 0)))

    def samples(self, cycles, amplitudes, decays=0.0, noise=0.0, seed=0):
        x = self.waves(cycles, decays) @ amplitudes
        x = x + noise * np.random.default_rng(seed).standard_normal(2 * len(x)).view(complex)
        return x.real if self.is_real else x

    def level(self, noise):
        """Of noise with this deviation in each part of a sample, as a record has it."""
        return 2 * self.gain * noise**2 / len(self.t)

    def record(self, x):
        if self.is_dense:
            return DenseRecord(x, 0.0, 1.0, EPS)
        record = UnevenRecord(x, self.sampling, EPS)
        # With its mean back, as the models here have no offset.
        return record.without(Model(known_lines(0.0)._replace(amplitudes=-np.c_[record.mean + 0j])))

    def lstsq(self, x, cycles, decays=0.0):
        """The best amplitudes, and what they leave."""
        waves = self.waves(cycles, decays)
        design = np.stack([waves.real, -waves.imag], 2).reshape(len(x), -1)
        solution = np.linalg.lstsq(design if self.is_real else waves, x, rcond=None)[0]
        amplitudes = solution.view(complex)
        return amplitudes, (x - self.samples(cycles, amplitudes, decays)).view(float)

    def best(self, channels, start, lines_at=lambda cycles: (cycles,)):
        def left(parameters):
            return np.concatenate([self.lstsq(x, *lines_at(parameters))[1] for x in channels])

        return least_squares(left, start, method="lm").x

    def assert_near(self, fitted, noise, cycles, amplitudes, slack=None):
        lines, bound = fitted.model.lines, (slack or self.slack) * self.level(noise) ** 0.5
        errors = np.abs(lines.frequencies - np.divide(cycles, self.n))
        assert np.all(errors <= bound * fitted.frequency_errors + 1e-15)
        # A phase at the record's start is twice as unsure as a size.
        errors = np.abs(lines.amplitudes - np.reshape(amplitudes, lines.amplitudes.shape))
        assert np.all(errors <= 2.5 * bound * fitted.amplitude_errors)


KINDS = [(kind, is_real) for kind in ("dense", "padded", "gaps", "uneven") for is_real in (1, 0)]


@pytest.fixture(scope="module", params=KINDS, ids=lambda p: p[0] + ("-complex", "-real")[p[1]])
def scene(request):
    return Scene(*request.param)


CYCLES, AMPLITUDES = np.array([40.3, 42.1, 170.5]), np.array([1, 0.6j, -0.3 + 0.2j])
ORDERS = np.array([1, 2, 5])


def test_free_lines_are_exact_without_noise(scene):
    start = Model(free_lines(np.add(CYCLES, [0.3, -0.2, 0.35]) / scene.n))
    fitted = fit(scene.record(scene.samples(CYCLES, AMPLITUDES)), start).model.lines
    assert_allclose(fitted.frequencies * scene.n, CYCLES, rtol=0, atol=1e-9)
    assert_allclose(fitted.amplitudes[:, 0], AMPLITUDES, atol=1e-8)
    assert_array_equal(fitted.ids, start.lines.ids)
    assert not start.lines.amplitudes.any()


def test_free_lines_in_noise_are_the_least_squares(scene):
    x = scene.samples(CYCLES, AMPLITUDES, noise=0.1)
    fitted = fit(scene.record(x), Model(free_lines((CYCLES + 0.2) / scene.n)))
    best = scene.best([x], CYCLES)
    scene.assert_near(fitted, 0.1, best, scene.lstsq(x, best)[0])


def test_known_frequencies_stay_put(scene):
    x, given = scene.samples(CYCLES, AMPLITUDES, noise=0.1), CYCLES + 0.002
    fitted = fit(scene.record(x), Model(known_lines(given / scene.n)))
    assert_array_equal(fitted.model.lines.frequencies, given / scene.n)
    assert not fitted.frequency_errors.any()
    truth = scene.lstsq(x, given)[0]
    scene.assert_near(fitted, 0.1, given, truth)
    if not scene.is_dense:
        assert_allclose(fitted.model.lines.amplitudes[:, 0], truth, atol=1e-10)


@pytest.mark.parametrize("fundamental", [4.3, 50.4])
def test_harmonics_move_together(scene, fundamental):
    start = Model(harmonic_lines((fundamental + 0.07) / scene.n, ORDERS))
    exact = fit(scene.record(scene.samples(fundamental * ORDERS, AMPLITUDES)), start).model.lines
    assert_allclose(exact.frequencies * scene.n, fundamental * ORDERS, rtol=0, atol=1e-9)
    assert_allclose(exact.amplitudes[:, 0], AMPLITUDES, atol=1e-8)

    x = scene.samples(fundamental * ORDERS, AMPLITUDES, noise=0.1)
    fitted = fit(scene.record(x), start)
    frequencies, errors = fitted.model.lines.frequencies, fitted.frequency_errors
    assert_allclose([frequencies / frequencies[0], errors / errors[0]], [ORDERS, ORDERS])
    best = scene.best([x], [fundamental], lambda f: (f * ORDERS,)) * ORDERS
    scene.assert_near(fitted, 0.1, best, scene.lstsq(x, best)[0])


# In the second, two lines fold to within two bins of each other.
@pytest.mark.parametrize(
    ("fundamental", "orders"), [(0.2113, [1, 2, 3]), (0.2003, [1, 4, 6]), (0.2113, [3, 4, 7])]
)
def test_lines_past_nyquist_fold_back(scene, fundamental, orders):
    frequencies = fundamental * np.array(orders)
    record = scene.record(scene.samples(frequencies * scene.n, AMPLITUDES))
    for lines in harmonic_lines(fundamental + 0.03 / scene.n, orders), known_lines(frequencies):
        fitted = fit(record, Model(lines)).model.lines
        assert_allclose(fitted.frequencies, frequencies, rtol=1e-10)
        assert_allclose(fitted.amplitudes[:, 0], AMPLITUDES, atol=1e-8)


def test_more_harmonics_than_a_group_holds(scene):
    orders = np.arange(1, 41)
    amplitudes = np.exp(1j * orders**2) / orders
    record = scene.record(scene.samples(3.3 * orders, amplitudes))
    fitted = fit(record, Model(harmonic_lines(3.305 / scene.n, orders))).model.lines
    assert_allclose(fitted.amplitudes[:, 0], amplitudes, atol=1e-7)


def test_a_fit_to_samples_ends_exactly_from_any_start():
    scene, rng = Scene("gaps", 1), np.random.default_rng(0)
    for _ in range(40):
        cycles = np.array([30, 90, 200]) + rng.uniform(0, 20, 3)
        start = Model(free_lines((cycles + rng.uniform(-0.3, 0.3, 3)) / scene.n))
        fitted = fit(scene.record(scene.samples(cycles, AMPLITUDES)), start).model.lines
        assert_allclose(fitted.frequencies * scene.n, cycles, rtol=0, atol=1e-9)


def test_channels_share_their_frequencies(scene):
    # The last line is missing from the first channel.
    amplitudes = np.array([[1, 0.6j, 0], [0.2j, -1, 0.5], [-0.4, 0.1, 1j]])
    channels = [scene.samples(CYCLES, a, noise=0.1, seed=i) for i, a in enumerate(amplitudes)]
    start = Model(free_lines((CYCLES + 0.2) / scene.n, n_channels=3))
    fitted, best = fit([scene.record(x) for x in channels], start), scene.best(channels, CYCLES)
    scene.assert_near(fitted, 0.1, best, np.transpose([scene.lstsq(x, best)[0] for x in channels]))


def test_a_second_channel_like_the_first_halves_the_variance(scene):
    record = scene.record(scene.samples(CYCLES, AMPLITUDES, noise=0.01))
    one, two = (fit(m * [record], Model(free_lines(CYCLES / scene.n, False, m))) for m in (1, 2))
    assert_allclose(two.frequency_errors**2, one.frequency_errors**2 / 2, rtol=0.01)
    assert_allclose(two.powers, 2 * one.powers, rtol=0.01)


@pytest.mark.parametrize("n_channels", [1, 2])
def test_all_kinds_of_line_beside_a_trend(scene, n_channels):
    n, cycles = scene.n, np.array([0, 8.2, 16.4, 90.7, 150.5])
    rng = np.random.default_rng(1)
    amplitudes, trend = (rng.normal(size=(m, 2 * n_channels)).view(complex) for m in (5, 2))
    if scene.is_real:
        amplitudes[0], trend = amplitudes[0].real, trend.real
    terms = np.polynomial.polynomial.polyval(_trend.position(scene.t, n), _trend.terms(n)[:2].T)
    channels = (
        scene.samples(cycles, a) + b @ terms for a, b in zip(amplitudes.T, trend.T, strict=True)
    )
    lines = known_lines([0, 90.7 / n], n_channels).plus(harmonic_lines(8.3 / n, [1, 2], n_channels))
    start = Model(lines).plus(free_lines(150.3 / n, False, n_channels)).with_degree(2)
    fitted = fit([scene.record(x) for x in channels], start).model
    assert_allclose(fitted.lines.frequencies * n, cycles, rtol=0, atol=1e-8)
    assert_allclose(fitted.lines.amplitudes, amplitudes, atol=1e-7)
    assert_allclose(fitted.trend, trend, atol=1e-7)


@pytest.mark.parametrize("n_channels", [1, 2])
def test_decays_and_growths_are_the_least_squares(scene, n_channels):
    cycles, decays = np.array([60.3, 200.6]), np.array([25.0, -4.0])
    amplitudes = np.array([[2, 1j], [-1j, 0.5]])[:n_channels]
    channels = [scene.samples(cycles, a, decays, 0.02, i) for i, a in enumerate(amplitudes)]
    start = Model(free_lines((cycles + 0.2) / scene.n, True, n_channels))
    fitted = fit([scene.record(x) for x in channels], start)
    best = scene.best(channels, [*cycles, *decays], lambda p: (p[:2], p[2:]))
    truth = np.transpose([scene.lstsq(x, best[:2], best[2:])[0] for x in channels])
    # The skirts of a decay, which a dense fit leaves out, hold a third of what fixes its frequency.
    slack = 2 * scene.slack
    scene.assert_near(fitted, 0.02, best[:2], truth, slack)
    # A decay is as unsure as an angular frequency.
    errors = 2 * np.pi * fitted.frequency_errors * scene.level(0.02) ** 0.5
    assert np.all(np.abs(fitted.model.lines.decays - best[2:] / scene.n) < slack * errors)


@pytest.mark.parametrize("way", ["free", "known", "harmonics", "channels", "decays"])
@pytest.mark.parametrize(("kind", "is_real"), [("dense", 1), ("dense", 0), ("gaps", 1)])
def test_errors_are_calibrated(kind, is_real, way):
    scene, cycles, sizes = Scene(kind, is_real), np.array([40.3, 80.6]), np.array([1, 0.5])
    decays, n_channels = np.array([3.0, -6.0]) * (way == "decays"), 1 + (way == "channels")
    lines = {
        "known": known_lines(cycles / scene.n),
        "harmonics": harmonic_lines(cycles[0] / scene.n, [1, 2]),
    }.get(way, free_lines(cycles / scene.n, way == "decays", n_channels))
    start, scores = Model(lines._replace(decays=decays / scene.n)), []
    for seeds in np.arange(100 * n_channels).reshape(100, -1):
        channels = [scene.record(scene.samples(cycles, sizes, decays, 0.05, s)) for s in seeds]
        fitted = fit(channels, start)
        found = fitted.model.lines
        of_sizes = (np.abs(found.amplitudes[:, 0]) - sizes) / fitted.amplitude_errors[:, 0]
        of_places = (found.frequencies - lines.frequencies) / (fitted.frequency_errors + 1e-300)
        scores.append([*of_sizes, *of_places][: 2 if way == "known" else 4])
    assert_allclose(np.mean(np.square(scores), 0) ** 0.5, scene.level(0.05) ** 0.5, rtol=0.25)


def test_a_line_s_power_is_what_leaving_it_out_would_cost():
    scene, cycles = Scene("gaps", 1), np.array([40.3, 40.9])
    x = scene.samples(cycles, np.array([1, 0.5j]), noise=0.1)
    fitted = fit(scene.record(x), Model(known_lines(cycles / scene.n)))
    both, *alone = (2 * np.mean(scene.lstsq(x, c)[1] ** 2) for c in (cycles, [40.9], [40.3]))
    assert_allclose(fitted.powers, np.array(alone) - both)
    assert_allclose(fitted.misfits, both)


def test_an_envelope_is_fitted_to_the_samples_that_are_there(scene):
    record = scene.record(0 * scene.samples([1], [1]))
    coefficients = np.random.default_rng(0).standard_normal(20).view(complex)
    cycles = np.arange(100, 110) * scene.n / record.size
    record = scene.record(scene.samples(cycles, coefficients * scene.n / record.size))
    start = Model(NO_LINES, envelopes=(Envelope(1, 100, np.zeros(10, complex), NO_LINES),))
    (fitted,) = fit_envelopes(record, start, 1e-10).envelopes
    # Padding mixes adjacent bins, by about its share of the length.
    assert_allclose(fitted.coefficients, coefficients, atol=1e-3 + 5 * (record.size / scene.n - 1))
