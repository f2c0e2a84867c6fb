"""The model of tones, and its DFT in closed form against numpy's FFT of its samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfftkit._recovery.offgrid import _trend
from sfftkit._recovery.offgrid._dense import DenseRecord, ideal_spectrum
from sfftkit._recovery.offgrid._model import (
    KNOWN,
    NO_LINES,
    Envelope,
    Model,
    free_lines,
    harmonic_lines,
    known_lines,
)
from sfftkit._recovery.offgrid._samples import Block

EPS = np.finfo(float).eps
# Even, odd, padded, and padded and split into rows.
LENGTHS = [64, 501, 8209, 140_001]


def lines_of(frequencies, amplitudes, decays=0.0):
    lines = free_lines(frequencies)
    amplitudes = np.array(amplitudes, complex).reshape(lines.size, -1)
    return lines._replace(amplitudes=amplitudes, decays=np.zeros(lines.size) + decays)


def polynomials(n, degree):
    """Orthonormal on the samples, from degree 1, each rising at the record's end."""
    columns = np.linalg.qr(np.vander(np.linspace(-1, 1, n), degree + 1, increasing=True))[0]
    return (columns * np.sign(columns[-1]))[:, 1:] * n**0.5


def samples_of(model, n, size=None):
    t, lines = np.arange(n)[:, None], model.lines
    since_peak = t - n * (lines.decays < 0)
    waves = np.exp(2j * np.pi * lines.frequencies * t - lines.decays * since_peak)
    total = waves @ lines.amplitudes[:, 0] + polynomials(n, len(model.trend)) @ model.trend[:, 0]
    for _, low, coefficients, ends in model.envelopes:
        waves = np.exp(2j * np.pi * t * np.arange(low, low + len(coefficients)) / size)
        total += waves @ coefficients * (n / size) + samples_of(Model(ends), n)
    return total


def test_a_free_line_drives_itself_a_known_one_has_no_driver_and_harmonics_share_one():
    free, known = free_lines([0.1, 0.2]), known_lines([0.3, 0.4])
    harmonics = harmonic_lines(0.05, [1, 3, 5])
    assert len({*free.ids, *known.ids, *harmonics.ids}) == 7
    assert_array_equal(free.drivers, free.ids)
    assert_array_equal(known.drivers, KNOWN)
    assert_array_equal(harmonics.drivers, harmonics.ids[0])
    assert_allclose(harmonics.frequencies, 0.05 * harmonics.orders)
    assert harmonics.orders.tolist() == [1, 3, 5]


def test_lines_keep_their_identities_when_they_are_merged_and_taken():
    first, second = lines_of([0.1, 0.3], [1, 3]), lines_of([0.4, 0.2], [4, 2])
    both = Model(first).plus(second)
    assert both.lines.amplitudes[:, 0].tolist() == [1, 2, 3, 4]
    again = both.only(both.lines.among(set(first.ids.tolist()))).lines
    for field, expected in zip(again, first, strict=True):
        assert_array_equal(field, expected)


def test_a_channel_has_its_own_amplitudes_and_trend():
    model = Model(lines_of([0.1, 0.2], [[1, 2], [3, 4]]), np.array([[5, 6]], complex))
    second = model.with_degree(2).channel(1)
    assert second.lines.amplitudes.tolist() == [[2], [4]] and second.trend.tolist() == [[6], [0]]
    assert model.with_degree(0).trend.shape == (0, 2)


@pytest.mark.parametrize("decay", [0, 1e-12, 0.003, -0.003, 0.9, -0.9])
def test_the_mean_square_of_a_line(decay):
    line = lines_of([0.2], [3 - 4j], decay)
    assert_allclose(line.mean_squares(500), np.mean(np.abs(samples_of(Model(line), 500)) ** 2))


def models(n, size, part):
    """A real record has a real trend."""
    # On a bin and just beside one, the geometric sum is 0/0.
    places = np.array([0, 0.01, 1.3, 7, 11 + 1e-9, 13.039, 15.041, size / 2 - 0.4, size / 2])
    amplitudes = np.exp(1j * np.arange(len(places)))
    decays = np.array([1e-6, -1e-6, 0.2, -0.3, 5, -5, 40, -40, 60]) / n
    trend = part(np.array([[1], [-0.5 + 1j], [0.3], [1 + 2j], [0.7]])).astype(complex)
    return {
        "steady": Model(lines_of(places / size, amplitudes)),
        "decays": Model(lines_of(places / size, amplitudes, decays)),
        "trend": Model(NO_LINES, trend),
    }


@pytest.mark.parametrize("kind", ["steady", "decays", "trend"])
@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
@pytest.mark.parametrize("n", LENGTHS)
def test_what_a_model_leaves_is_the_fft_of_the_residual(n, part, kind):
    x = part(np.random.default_rng(n).standard_normal(2 * n).view(complex))
    record = DenseRecord(x, 0.0, 1.0, EPS)
    model, size = models(n, record.size, part)[kind], record.size
    residual = x - part(samples_of(model, n))
    truth = np.fft.fft(residual, size) * (record.gain / n)
    left = record.without(model)
    assert_allclose(left.spectrum(-20, 40), truth[np.arange(-20, 40)], atol=1e-9)
    starts, steps = np.array([size // 2 - 9, -size - 3, 5]), np.array([1, 2, size // 19])
    bins = starts[:, None] + steps[:, None] * np.arange(19)
    assert_allclose(left.spectra(starts, steps, 19), truth[bins % size], atol=1e-9)
    assert_allclose(record.spectrum(0, 9), np.fft.fft(x, size)[:9] * (record.gain / n), atol=1e-12)


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
@pytest.mark.parametrize("n", LENGTHS[:3])
def test_models_are_taken_out_one_after_another(n, part):
    x = part(np.random.default_rng(0).standard_normal(2 * n).view(complex))
    left = record = DenseRecord(x, 0.0, 1.0, EPS)
    for model in 2 * list(models(n, record.size, part).values()):
        left, x = left.without(model), x - part(samples_of(model, n))
    truth = np.fft.fft(x, record.size)[:30] * (record.gain / n)
    assert_allclose(left.spectrum(0, 30), truth, atol=1e-9)
    assert left.mean_square(0.0) == pytest.approx(np.mean(np.abs(x) ** 2), rel=1e-3)


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
def test_an_envelope_is_the_same_in_time_and_in_frequency(part):
    n, coefficients = 500, np.random.default_rng(0).standard_normal(24).view(complex)
    ends = lines_of([0.21, 0.215], [1j, 2], [0.05, -0.05])
    model = models(n, n, part)["trend"]._replace(envelopes=(Envelope(1, 100, coefficients, ends),))
    model = model.plus(lines_of([0.212], [3]))
    truth = part(samples_of(model, n, n))
    record = DenseRecord(truth, 0.0, 1.0, EPS)
    spectrum = np.fft.fft(truth)[: n // 2] * (record.gain / n)
    assert_allclose(ideal_spectrum(record, model, 0, n // 2), spectrum, atol=1e-10)
    block = Block([np.arange(0.0, n, 20), np.arange(20.0)])
    assert_allclose(block.less(truth.reshape(block.shape), model, n, n), 0, atol=1e-4)


@pytest.mark.parametrize("n", [7, 500])
def test_the_terms_of_a_trend_are_orthonormal(n):
    at = _trend.position(np.arange(n), n)
    terms = np.polynomial.polynomial.polyval(at, _trend.terms(n).T)
    assert_allclose(terms.T, polynomials(n, _trend.MAX_DEGREE), atol=1e-10)
