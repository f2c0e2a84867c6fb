"""The figures in docs/hadamard.md that do not depend on the machine, as Markdown.

python benchmarks/hadamard_accuracy.py [--protein Poelwijk2019.csv]
"""

import argparse
import warnings
from typing import Any

import numpy as np

from sfftkit import BooleanOracle, ConvergenceWarning, HadamardRecover, swht
from sfftkit._numeric import pack, walsh_rows
from sfftkit.hashers import Request
from sfftkit.hashers._guv import GUVHasher


def make_support(kind: str, n_bits: int, k: int, rng: np.random.Generator) -> np.ndarray:
    bits = np.zeros((4 * k, n_bits), int)
    if kind == "random":
        bits = rng.integers(2, size=bits.shape)
    elif kind == "degree ≤ 3":
        bits[np.arange(4 * k)[:, None], rng.integers(n_bits, size=(4 * k, 3))] = 1
    else:
        inputs = rng.choice(n_bits, k.bit_length() - 1, replace=False)
        bits[:, inputs] = np.arange(4 * k)[:, None] >> np.arange(len(inputs)) & 1
    return rng.permutation(np.unique(bits, axis=0))[:k]


def make_oracle(bits: np.ndarray, values: np.ndarray) -> BooleanOracle:
    def evaluate(x: np.ndarray) -> np.ndarray:
        overlaps = (x.astype(np.float32) @ bits.T.astype(np.float32)).astype(np.int16)
        return (1 - 2 * (overlaps & 1)) @ values

    return BooleanOracle(evaluate, bits.shape[1])


def exact_row(
    kind: str, n_bits: int, k: int, n_trials: int, listed: bool = False, **parameters: Any
) -> None:
    n_exact, n_flagged, reads = 0, 0, []
    for seed in range(n_trials):
        rng = np.random.default_rng([seed, 1])
        bits = make_support(kind, n_bits, k, rng)
        bits = bits[np.lexsort(bits.T)]
        values = (-1.0) ** (bits.sum(axis=1) if kind == "conjunction" else rng.integers(2, size=k))
        transform = HadamardRecover(k, dense="never", random_state=seed, **parameters)
        oracle = make_oracle(bits, values)
        if listed:
            queries = transform.queries(n_bits)
            found = transform.recover_from_answers(queries, oracle.func(queries))
        else:
            found = transform.recover(oracle)
        is_exact = np.array_equal(found.bits, bits) and np.abs(found.values - values).max() < 1e-8
        n_exact += is_exact and found.converged
        n_flagged += not found.converged
        reads.append(found.n_reads)
    options = ", ".join(f"`{name}={value}`" for name, value in parameters.items())
    options += "listed queries" * listed
    print(
        f"| {kind} | {n_bits:,} | {k:,} | {options} | {n_exact:,} of {n_trials:,} | {n_flagged} "
        f"| {np.median(reads):,.0f} | {max(reads):,} |",
        flush=True,
    )


def exact() -> None:
    print("| support | bits | k | options | exact | flagged | median queries | most |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for kind in ("random", "degree ≤ 3", "conjunction"):
        exact_row(kind, 24, 32, 1000)
    exact_row("random", 30, 1000, 20)
    exact_row("degree ≤ 3", 30, 1000, 20)
    exact_row("degree ≤ 3", 1000, 20, 10)
    exact_row("degree ≤ 3", 1000, 20, 100, max_degree=3)
    exact_row("degree ≤ 3", 24, 20, 300, listed=True)
    exact_row("conjunction", 24, 32, 300, listed=True)
    exact_row("random", 24, 20, 100, deterministic=True)
    exact_row("degree ≤ 3", 24, 20, 100, deterministic=True)
    exact_row("conjunction", 24, 16, 100, deterministic=True)


def compressible(n_bits: int = 20, k: int = 20) -> None:
    print("\n| decay | mode | largest ℓ1 ratio | largest ℓ2 ratio | flagged | median reads |")
    print("| --- | --- | --- | --- | --- | --- |")
    for decay in (0.75, 1, 2, 3):
        sizes = np.arange(1.0, 2**n_bits + 1) ** -decay
        best = [np.linalg.norm(sizes[k:], order) for order in (1, 2)]
        results: dict[bool, list[Any]] = {False: [], True: []}
        for seed in range(20):
            rng = np.random.default_rng([seed, 2])
            spectrum = rng.permutation(sizes * rng.choice([-1, 1], len(sizes)))
            x = walsh_rows(spectrum.copy(), 1.0)
            for mode, rows in results.items():
                transform = HadamardRecover(k, deterministic=mode, dense="never", random_state=seed)
                found = transform.recover(x)
                errors = [np.linalg.norm(spectrum - found.to_dense(), order) for order in (1, 2)]
                rows.append([*np.divide(errors, best), not found.converged, found.n_reads])
        for mode, rows in results.items():
            l1, l2, flagged, reads = np.transpose(rows)
            print(
                f"| {decay} | {'deterministic' if mode else 'default'} | {l1.max():.2f} "
                f"| {l2.max():.2f} | {flagged.sum():.0f} | {np.median(reads):,.0f} |",
                flush=True,
            )


def expansion(n_bits: int = 24, k: int = 20) -> None:
    hasher, rng = GUVHasher(), np.random.default_rng(3)
    hashings = [
        hasher.draw(Request((2**n_bits,), 4 * k, 0, 0.0, seed), None, rng)
        for seed in range(hasher.count_seeds(n_bits))
    ]
    print("\n| sets | size | mean expansion | least |\n| --- | --- | --- | --- |")
    for kind, size in (("random", 2 * k), ("degree ≤ 3", 2 * k), ("conjunction", 32)):
        shares = []
        for _ in range(1000):
            support = pack(make_support(kind, n_bits, size, rng))
            hit = [len(np.unique(each.footprint(support, support[:1]).bins)) for each in hashings]
            shares.append(np.mean(hit) / size)
        print(f"| {kind} | {size} | {np.mean(shares):.2f} | {min(shares):.2f} |")


def protein(path: str, k: int = 20) -> None:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    x = np.empty(2**13)
    x[table[:, 1:14].astype(int) @ 2 ** np.arange(13)] = table[:, 14]
    spectrum = walsh_rows(x.copy(), 1 / len(x))
    best = np.linalg.norm(np.sort(np.abs(spectrum))[:-k])
    oracle = BooleanOracle(lambda bits: x[bits @ 2 ** np.arange(13)], 13)
    print("\n| input | median ℓ2 ratio | largest | median reads | most |")
    print("| --- | --- | --- | --- | --- |")
    for name, signal in (("array", x), ("oracle", oracle)):
        results = [swht(signal, k, dense="never", random_state=seed) for seed in range(100)]
        ratios = [np.linalg.norm(spectrum - each.to_dense()) / best for each in results]
        reads = [each.n_reads for each in results]
        print(
            f"| {name} | {np.median(ratios):.3f} | {max(ratios):.3f} | {np.median(reads):,.0f} "
            f"| {max(reads):,} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--protein", metavar="CSV", help="the path of Poelwijk2019.csv")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    exact()
    compressible()
    expansion()
    if arguments.protein:
        protein(arguments.protein)
