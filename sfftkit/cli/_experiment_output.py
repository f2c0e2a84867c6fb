"""The text that `sfftkit experiment` prints."""

import math
from itertools import groupby
from statistics import mean
from textwrap import indent
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._profiling import Experiment, Findings, Table


def describe(experiment: "Experiment", findings: "Findings") -> str:
    noise = "no noise" if experiment.snr_db is None else f"SNR {experiment.snr_db:g} dB"
    size = " x ".join(f"{side:,}" for side in experiment.shape)
    title = (
        f"{type(experiment.transform).__name__}: n = {size}, k = {experiment.transform.k:,}, "
        f"{noise}, {experiment.n_signals} signal{'s' * (experiment.n_signals > 1)}"
    )
    parts = {
        "Parameters chosen (hashings of the first signal)": _parameters(experiment, findings),
        "Time per stage (median, with Python between the kernels)": _times(findings),
        "Error (mean over the signals)": _errors(experiment, findings),
        f"FFTW ({experiment.effort}, one thread)": _fftw(experiment, findings),
    }
    blocks = [head + "\n" + indent("\n".join(lines), "  ") for head, lines in parts.items()]
    return "\n\n".join([title, *blocks])


def _parameters(experiment: "Experiment", findings: "Findings") -> list[str]:
    transform = experiment.transform
    lines = [
        f"{name:<22}{value}"
        for name, value in transform.get_params().items()
        if name in ("eps", "prefilter")
    ]
    for kind, part in transform._components()._asdict().items():
        if part is not None:
            lines.append(f"{kind:<22}{part!r}")
    lines += ["", f"{'hashing':<28}{'bins':>10}{'rows':>6}{'leakage':>9}{'reads':>12}"]
    for line, alike in groupby(map(_table_line, findings.stages.tables)):
        count = len(list(alike))
        lines.append(line + (f"  {count} times" if count > 1 else ""))
    return lines


def _table_line(table: "Table") -> str:
    hashing = table.hashing
    name = type(hashing).__name__.removesuffix("Hashing").lower() + " (check)" * table.is_check
    return (
        f"{name:<28}{hashing.n_bins:>10,}{table.n_rows:>6}{hashing.leakage:>9.1g}"
        f"{table.n_reads:>12,}"
    )


def _times(findings: "Findings") -> list[str]:
    stages = findings.stages.seconds
    total = sum(stages.values())
    return [
        *(f"{_time(stage, seconds)}{seconds / total:>7.0%}" for stage, seconds in stages.items()),
        "",
        _time("total, without timers", findings.seconds),
        _time("its reads alone", findings.stages.floor),
        _time("first call, with plan", findings.first_call),
    ]


def _errors(experiment: "Experiment", findings: "Findings") -> list[str]:
    from ..metrics import mean_error, miss_rate

    k, results = experiment.transform.k, findings.results
    pairs = list(zip(results, findings.truths, strict=True))
    error, reads = mean(mean_error(*pair) for pair in pairs), mean(z.n_reads for z in results)
    n_passed = sum(z.converged for z in results)
    return [
        f"{'missed coefficients':<22}{k * mean(miss_rate(*pair) for pair in pairs):g} of {k:,}",
        f"{'L1 error':<22}{k * error:.3g} ({error:.3g} per coefficient)",
        f"{'reads':<22}{reads:,.0f} ({reads / math.prod(experiment.shape):.2%} of the signal)",
        f"{'check':<22}passed on {n_passed} of {len(results)}"
        + ("" if n_passed == len(results) else ": FAILED, so the result is not to be trusted"),
    ]


def _fftw(experiment: "Experiment", findings: "Findings") -> list[str]:
    ratio = findings.fftw_seconds / findings.seconds
    name = type(experiment.transform).__name__
    lines = [
        _time("planning", findings.fftw_planning),
        _time("transform", findings.fftw_seconds),
        f"{name} is {max(ratio, 1 / ratio):,.1f} times {'faster' if ratio > 1 else 'slower'}.",
    ]
    if experiment.transform.domain == "cube":
        lines.append("FFTW's is the Fourier transform of the same length, as a yardstick.")
    if experiment.effort == "FFTW_ESTIMATE":
        lines.append("With --measure FFTW plans for longer and runs faster.")
    return lines


def _time(label: str, seconds: float) -> str:
    return f"{label:<22}{1e3 * seconds:>10,.3f} ms"
