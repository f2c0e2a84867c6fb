"""The plots, in one style."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart; the baselines are grey.
_STYLES = {
    "NoiselessSFFT": ("#0072B2", "o-"),
    "GeneralSFFT": ("#D55E00", "s-"),
    "SimpleSFFT 1.0": ("#009E73", "^-"),
    "SimpleSFFT 2.0": ("#56B4E9", "v-"),
    "SampleOptimalSFFT": ("#CC79A7", "D-"),
    "FFTW": ("black", "-"),
    "scipy.fft": ("0.45", "--"),
    "ducc0": ("0.45", ":"),
    "n": ("black", "-"),
}
_OTHER = ("0.45", "-.")


class Panel(NamedTuple):
    y_label: str
    series: Mapping[str, Mapping[int, float]]


def plot(folder: Path, name: str, title: str, x_label: str, *panels: Panel) -> str:
    """Save the panels side by side, and return the Markdown that shows them."""
    figure = Figure(figsize=(max(5.2 * len(panels), 7), 4.8), layout="constrained")
    legend = {}
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for label, points in panel.series.items():
            colour, style = _STYLES.get(label.partition(",")[0], _OTHER)
            (legend[label],) = axes.plot(
                list(points), list(points.values()), style, color=colour, markersize=4
            )
        if "dB" not in x_label:
            axes.set_xscale("log", base=2)
        axes.set(yscale="log", xlabel=x_label, ylabel=panel.y_label)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    legend.pop("n", None)  # drawn as FFTW is, which reads n samples
    figure.suptitle(title)
    figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=2 + len(panels), frameon=False
    )
    (folder / "images").mkdir(exist_ok=True)
    figure.savefig(folder / "images" / f"{name}.png", dpi=110)
    return f"![{title}](images/{name}.png)"
