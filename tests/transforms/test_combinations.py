"""Every combination of components in every transform works, is refused, or says that it failed.

Run as a script, it prints the table of docs/components.md.
"""

import re
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import sfftkit
from sfftkit import registry
from sfftkit.datasets import make_sparse_signal

K = 4
TRANSFORMS = ["NoiselessSFFT", "GeneralSFFT", "SimpleSFFT", "SampleOptimalSFFT", "HadamardRecover"]
TRANSFORMS += ["OffGridSFFT"]
PAGE = Path(__file__).resolve().parents[2] / "docs" / "components.md"


@pytest.fixture(autouse=True)
def search_for_plug_ins_once(monkeypatch):
    """Each of thousands of refusals lists the components that fit."""
    monkeypatch.setattr(registry, "entry_points", cache(registry.entry_points))


def names(kind, built_in=False):
    everything = sfftkit.list_components(kind)
    return [name for name in everything if not built_in or name not in registry.providers(kind)]


@cache
def problem(transform):
    """A signal that suits the transform, its flat spectrum, and the magnitudes past the k-th."""
    if transform == "OffGridSFFT":
        rng, frequencies = np.random.default_rng(0), np.array([0.0312, 0.1771, 0.2903, 0.4158])
        x = np.cos(2 * np.pi * np.outer(np.arange(504 * 520), frequencies)).sum(axis=1)
        return x + 0.05 * rng.standard_normal(len(x)), frequencies, None
    if transform == "HadamardRecover":
        planted = np.zeros(2**18)
        planted[[0, 0b101, 2**17 + 2**9, 2**12 + 2**11 + 2]] = [1, -1, 1, 1]
        half = scipy.linalg.hadamard(2**9).astype(float)
        x = (half @ planted.reshape(half.shape) @ half).ravel()
        x += 0.2 * np.random.default_rng(0).standard_normal(len(x))
        spectrum = half @ x.reshape(half.shape) @ half / len(x)
    else:
        shape = (504, 520) if transform == "SampleOptimalSFFT" else 504 * 520
        snr_db = None if transform == "NoiselessSFFT" else 20
        x, _ = make_sparse_signal(shape, K, snr_db=snr_db, random_state=0)
        spectrum = np.fft.fftn(x)
    return x, spectrum.ravel(), np.sort(np.abs(spectrum), axis=None)[:-K]


def keeps_promise(transform, found):
    x, spectrum, tail = problem(transform)
    if transform == "OffGridSFFT":
        is_there = np.abs(found.frequencies[:, None] - spectrum) < 0.05 / len(x)
        is_complete = is_there.any(axis=0).all() or found.detection_limit > 1
        return is_complete and np.allclose(found.amplitudes, is_there.sum(axis=1), atol=0.03)
    errors = spectrum.copy()
    errors[found.indices] -= found.values
    if transform == "NoiselessSFFT":
        return np.linalg.norm(errors) < 1e-7
    if transform == "SimpleSFFT":
        return np.abs(errors).max() <= np.sqrt(0.1 / K) * np.linalg.norm(tail)
    return np.linalg.norm(errors) <= 1.1 * np.linalg.norm(tail)


def outcome(transform, **parts):
    x, _, _ = problem(transform)
    chosen = getattr(sfftkit, transform)(K, dense="never", random_state=0, **parts)
    try:
        chosen.fit(x[None])
    except ValueError as error:
        classes = [type(registry.get_component(*part)).__name__ for part in parts.items()]
        assert any(name in str(error) for name in classes) and "fit" in str(error), error
        return "refused"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sfftkit.ConvergenceWarning)
        found = chosen.recover(x)
    assert len(caught) == (not found.converged)
    if not found.converged:
        return "flagged"
    if not keeps_promise(transform, found):
        return "wrong"
    return "works" if found.n_reads < x.size else "reads everything"


def outcomes(transform, built_in=False):
    """By hasher, locator, estimator and, but on the cube, filter."""
    kinds = ("hasher", "locator", "estimator", "filter")[: 4 - (transform == "HadamardRecover")]
    return {
        choice: outcome(transform, **dict(zip(kinds, choice, strict=True)))
        for choice in product(*(names(kind, built_in) for kind in kinds))
    }


def tally(results):
    """For each pair of hasher and locator that is not refused, how many choices work."""
    counts = {}
    for choice, result in results.items():
        if result != "refused":
            counts[choice[:2]] = counts.get(choice[:2], 0) + (result == "works")
    return counts


def documented(transform):
    table = PAGE.read_text(encoding="utf-8").partition("\n| hasher | locator |")[2]
    rows = [re.findall(r"[^|` ]+", line) for line in table.partition("\n\n")[0].splitlines()]
    column = 2 + rows[0].index(transform)
    return {tuple(row[:2]): int(row[column]) for row in rows[2:] if row[column] != "·"}


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_every_combination(transform):
    results = outcomes(transform)
    assert [choice for choice, result in results.items() if result == "wrong"] == []

    plug_ins = {name for kind in registry.KINDS for name in registry.providers(kind)}
    counts = tally({choice: each for choice, each in results.items() if not plug_ins & {*choice}})
    stated = documented(transform)
    assert counts.keys() == stated.keys()
    # A borderline combination may go either way on another processor.
    assert sum(counts.values()) >= 0.9 * sum(stated.values())
    assert all(counts[pair] >= stated[pair] // 2 for pair in stated)
    assert transform != "GeneralSFFT" or sum(counts.values()) >= 24


if __name__ == "__main__":
    registry.entry_points = cache(registry.entry_points)
    columns = [tally(outcomes(transform, built_in=True)) for transform in TRANSFORMS]
    lines = [["hasher", "locator", *(f"`{name}`" for name in TRANSFORMS)], ["---"] * 8]
    for pair in dict.fromkeys(pair for column in [columns[2], *columns] for pair in column):
        lines.append([*(f"`{name}`" for name in pair), *(str(c.get(pair, "·")) for c in columns)])
    print("\n".join(f"| {' | '.join(line)} |" for line in lines))
