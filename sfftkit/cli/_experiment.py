"""`sfftkit experiment`: one algorithm beside FFTW on a planted signal, stage by stage."""

import argparse
import re
import sys
import time
from typing import Any

from .._progress import is_terminal

# The transform's public name, and the parameters that make it this algorithm.
ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "noiseless": ("NoiselessSFFT", {}),
    "general": ("GeneralSFFT", {}),
    "simple": ("SimpleSFFT", {}),
    "simple-prefilter": ("SimpleSFFT", {"prefilter": True}),
    "sample-optimal": ("SampleOptimalSFFT", {}),
    "hadamard": ("HadamardRecover", {}),
}
_ALIASES = {"sfft1": "simple", "sfft2": "simple-prefilter"} | {
    transform.lower(): name for name, (transform, _) in reversed(ALGORITHMS.items())
}
_KINDS = ("filter", "hasher", "locator", "estimator")
_SECONDS_A_TIMING = 0.3
# Runs that end sooner show no progress where stderr is a file.
_PATIENCE = 5.0


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "experiment",
        help="one algorithm beside FFTW, stage by stage",
        description="Plant k unit coefficients with random phases, recover them with the sparse "
        "algorithm alone, and report its parameters, time and error beside FFTW.",
    )
    parser.add_argument(
        "-N", "-n", type=_shape, default=(2**22,), metavar="N", dest="shape",
        help="the length, as 4194304 or 2^22 (the default); 2048x2048 for sample-optimal",
    )  # fmt: skip
    parser.add_argument(
        "-K", "-k", type=_count, default=50, dest="k", help="coefficients to plant (default 50)"
    )
    parser.add_argument("--snr", type=float, metavar="DB", help="add white noise at this SNR")
    parser.add_argument(
        "--algorithm",
        metavar="NAME",
        help=f"one of {', '.join(ALGORITHMS)}, or a plug-in's, such as ExactHIKP from "
        "sfftkit-papers; by default noiseless, or general with --snr",
    )
    for kind in _KINDS:
        parser.add_argument(
            f"--{kind}", metavar="NAME", help=f"the {kind}, as `sfftkit components` names it"
        )
    parser.add_argument("--eps", type=float, help="the transform's eps, where it has one")
    parser.add_argument("--signals", type=_count, default=3, help="how many to try (default 3)")
    parser.add_argument("--seed", type=int, default=0, help="for signals and draws (default 0)")
    parser.add_argument(
        "--measure", action="store_true", help="plan FFTW with FFTW_MEASURE, which can take minutes"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from .._profiling import Experiment
    from ._experiment_output import describe

    default = "noiseless" if arguments.snr is None else "general"
    name = arguments.algorithm or ("sample-optimal" if len(arguments.shape) > 1 else default)
    transform_class, parameters = _find_algorithm(name)
    if len(arguments.shape) > 1 and transform_class.domain != "grid":
        raise ValueError(f"{name} takes one axis; sample-optimal takes several")
    if arguments.seed < 0:
        raise ValueError(f"--seed must be at least 0, got {arguments.seed}")
    transform = transform_class(
        arguments.k, norm="backward", dense="never", random_state=arguments.seed, **parameters
    )
    for option in ("eps", *_KINDS):
        if (value := getattr(arguments, option)) is not None:
            if option not in transform.get_params():
                raise ValueError(f"{transform_class.__name__} has no {option}")
            transform.set_params(**{option: value})
    transform._components()  # refuses a wrong name before the signals are made
    experiment = Experiment(
        transform,
        arguments.shape,
        arguments.snr,
        arguments.signals,
        "FFTW_MEASURE" if arguments.measure else "FFTW_ESTIMATE",
    )
    with _Progress(experiment.n_steps) as progress:
        findings = experiment.run(_SECONDS_A_TIMING, progress.announce)
    print(describe(experiment, findings))


def _find_algorithm(name: str) -> tuple[Any, dict[str, Any]]:
    from importlib.metadata import entry_points

    if known := ALGORITHMS.get(_ALIASES.get(name.lower(), name.lower())):
        return getattr(sys.modules["sfftkit"], known[0]), known[1]
    offered = entry_points(group="sfftkit.transforms")
    for entry in offered:
        if entry.name.lower().replace("-", "") == name.lower().replace("-", ""):
            return entry.load(), {}
    names = ", ".join([*ALGORITHMS, *sorted(offered.names)])
    raise ValueError(f"unknown algorithm {name!r}; the known ones are {names}")


class _Progress:
    """Names each step on stderr: in place on a terminal, else line by line once the run is long."""

    def __init__(self, n_steps: int) -> None:
        self.n_steps, self.step, self.start = n_steps, 0, time.monotonic()

    def announce(self, what: str) -> None:
        self.step += 1
        elapsed = time.monotonic() - self.start
        line = f"[{self.step}/{self.n_steps}, {elapsed:.0f} s] {what}"
        if is_terminal(sys.stderr):
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif elapsed > _PATIENCE:
            print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if is_terminal(sys.stderr):
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _count(text: str) -> int:
    match = re.fullmatch(r"(\d[\d_]*)(?:(?:\^|\*\*)(\d\d?))?", text)
    if not match or not int(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number such as 4096 or 2^12")
    return int(int(match[1]) ** int(match[2] or 1))


def _shape(text: str) -> tuple[int, ...]:
    return tuple(map(_count, text.lower().split("x")))
