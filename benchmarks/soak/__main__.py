"""Run the seeded trials, print a table of counts, and fail if a promise was broken."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import sfftkit

from . import audit, promises, records, scenes, sines

# Making a signal costs more than transforming it, so each meets several seeds.
SEEDS_A_SCENE = 5
# For each kind of record, by the value of `dense`; and the shares of them that may go wrong.
RECORD_TRIALS, MOST_WRONG, MOST_BROKEN = {"always": 300, "never": 40}, 0.05, 0.01
# For each kind of the simplest records.
SINE_TRIALS = 5_000


class Subject(NamedTuple):
    make_scene: Callable[[np.random.Generator], scenes.Scene]
    promise: Callable[[scenes.Scene], promises.Judge]
    n_trials: int


SUBJECTS = {
    "NoiselessSFFT": Subject(scenes.mostly_exact, promises.exact, 25_000),
    "GeneralSFFT": Subject(scenes.on_a_line, promises.within_l2, 25_000),
    "SimpleSFFT": Subject(scenes.on_a_line, promises.each_within, 10_000),
    "SampleOptimalSFFT": Subject(scenes.on_a_grid, promises.within_l2, 20_000),
    "HadamardRecover": Subject(scenes.on_a_cube, promises.exact, 20_000),
    "OffGridSFFT": Subject(scenes.between_bins, promises.tones_are_there, 5_000),
}


def soak(name: str, seeds: range) -> Counter[str]:
    """Counts of what became of the trials. Each broken promise is described on stderr."""
    subject, counts = SUBJECTS[name], Counter[str]()
    for seed in seeds:
        if seed == seeds.start or seed % SEEDS_A_SCENE == 0:
            scene = subject.make_scene(np.random.default_rng(seed // SEEDS_A_SCENE))
            judge = subject.promise(scene)
        found = getattr(sfftkit, name)(scene.k, dense="never", random_state=seed).recover(scene.x)
        counts["trials"] += 1
        counts["converged"] += found.converged
        counts["read under n"] += found.converged and found.n_reads < scene.x.size
        if found.converged and not (excess := judge(found)) <= 1:
            counts["broken"] += 1
            print(
                f"{name}, seed {seed}: {excess:.3f} times the error allowed, for k={scene.k} of "
                f"{scene.kind}, shape {scene.x.shape}",
                file=sys.stderr,
            )
    return counts


def soak_records(first: int, n_trials: int | None) -> bool:
    """Print the counts for each kind of record; return whether too many went wrong."""
    columns, is_bad, total = ("trials", "converged", "wrong", "broke a rule"), False, Counter[str]()
    print(f"\n| record | route | {' | '.join(columns)} |\n{'| --- ' * (2 + len(columns))}|")
    for dense, count in RECORD_TRIALS.items():
        # Records with times are read whole on either route.
        for kind in (each for each in records.KINDS if (each, dense) != ("uneven_times", "never")):
            counts = audit.try_records(kind, dense, range(first, first + (n_trials or count)))
            row = " | ".join(f"{counts[each]:,}" for each in columns)
            print(f"| {kind.replace('_', ' ')} | {dense} | {row} |", flush=True)
            is_bad |= counts["wrong"] > MOST_WRONG * counts["trials"] + 1
            total += counts
    return is_bad or total["broke a rule"] > MOST_BROKEN * total["trials"]


def soak_sines(first: int, n_trials: int | None) -> bool:
    """Print the counts for each kind of sines; return whether too many went wrong."""
    columns, is_bad = ("trials", "false alarms", "wrong"), False
    print(f"\n| sines | {' | '.join(columns)} |\n{'| --- ' * (1 + len(columns))}|")
    for kind in sines.KINDS:
        counts = sines.sweep(kind, range(first, first + (n_trials or SINE_TRIALS)))
        print(f"| {kind} | {' | '.join(f'{counts[each]:,}' for each in columns)} |", flush=True)
        is_bad |= sines.has_failed(counts)
    return is_bad


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--transform", action="append", choices=SUBJECTS, help="default: all")
    parser.add_argument("--trials", type=int, help="for each transform; default: over 10^5 in all")
    parser.add_argument("--seed", type=int, default=0, help="that of the first trial")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    columns, n_broken = ("trials", "converged", "read under n", "broken"), 0
    print(f"| transform | {' | '.join(columns)} |\n{'| --- ' * (1 + len(columns))}|")
    for name in options.transform or SUBJECTS:
        n_trials = options.trials or SUBJECTS[name].n_trials
        counts = soak(name, range(options.seed, options.seed + n_trials))
        print(f"| `{name}` | {' | '.join(f'{counts[each]:,}' for each in columns)} |", flush=True)
        n_broken += counts["broken"]
    if "OffGridSFFT" in (options.transform or SUBJECTS):
        n_broken += soak_records(options.seed, options.trials)
        n_broken += soak_sines(options.seed, options.trials)
    return int(n_broken > 0)


if __name__ == "__main__":
    sys.exit(main())
