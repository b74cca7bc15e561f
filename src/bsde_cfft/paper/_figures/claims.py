"""The figures that test the paper's proposition on stability, and its theorem."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from .._tables.claims.claim import order
from .._workflow.files import Arrays
from .style import BLUE, GREEN, GREY, ORANGE, panels

_DECADES = 6  # of the ratio, on each side of 1, that the colours span
_MAPS = {
    "price_edge": "Price, at the worse edge",
    "price_largest": "Price, largest over the grid",
    "delta_largest": "Delta, largest over the grid",
}


def stability(grids: Arrays, sweep: Arrays) -> Figure:
    title = "The error of the 2025 scheme over that of the 2017 scheme, for the call"
    figure, axes = panels(title, 2, 2, 7.2)
    for ax, (name, label) in zip(axes.flat, _MAPS.items(), strict=False):
        image = _ratio_map(ax, grids, sweep, name)
        ax.set_title(f"{label}, $n = {grids['n'][0]}$")
    _table1_ratios(axes[1, 1], sweep)
    label = r"$\log_{10}$ of the ratio: the 2025 scheme is better where it is negative"
    figure.colorbar(image, ax=axes, location="bottom", label=label, aspect=45, extend="both")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _log_ratio(rows: Arrays, name: str) -> Any:
    with np.errstate(all="ignore"):  # the error of a solution that blew up is infinite
        return np.log10(rows[f"exponential_{name}"] / rows[f"linear_{name}"])


def _ratio_map(ax: Any, grids: Arrays, sweep: Arrays, name: str) -> Any:
    """One cell for each L and N. The cells are of one size, although the lengths are uneven."""
    lengths, sizes = np.unique(grids["L"]), np.unique(grids["N"])
    ratios = _log_ratio(grids, name).reshape(len(lengths), len(sizes)).T
    colours = np.clip(ratios, -_DECADES, _DECADES)
    scale = Normalize(-_DECADES, _DECADES)
    image = ax.imshow(colours, origin="lower", aspect="auto", cmap="RdBu_r", norm=scale)
    for (j, i), ratio in np.ndenumerate(ratios):
        colour = "white" if abs(ratio) > 0.6 * _DECADES else "black"
        ax.text(
            i, j, f"{ratio:z.1f}".replace("-", "−"), ha="center", va="center", color=colour, size=9
        )

    # The condition is drawn between the cells that meet it and those that do not.
    broken = (grids["stability"] < 1).reshape(len(lengths), len(sizes)).sum(axis=1)
    sides = np.arange(len(lengths) + 1) - 0.5
    label = r"the condition $N \geq (L/\sigma)\sqrt{2/\Delta t}$ is met above this line"
    ax.stairs(broken - 0.5, sides, baseline=None, color="black", linewidth=2, label=label)
    in_table = set(zip(sweep["L"], sweep["N"], strict=True))
    cells = [(i, j) for j, i in np.ndindex(ratios.shape) if (lengths[i], sizes[j]) in in_table]
    i, j = np.reshape(cells, (-1, 2)).T
    ax.plot(i - 0.33, j + 0.3, "o", color="black", mfc="white", label="a grid of Table 1")
    ax.set_xticks(range(len(lengths)), [f"{length:g}" for length in lengths])
    ax.set_yticks(range(len(sizes)), sizes)
    ax.set(xlabel="length $L$", ylabel="intervals $N$")
    ax.grid(False)
    return image


def _table1_ratios(ax: Any, sweep: Arrays) -> None:
    ratios = _log_ratio(sweep, "price_edge")
    for k, length in enumerate(np.unique(sweep["L"])):
        rows, marker = sweep["L"] == length, "os^Dv"[k % 5]
        ax.semilogx(
            sweep["stability"][rows],
            ratios[rows],
            marker,
            label=f"$L = {length:g}$",
            color=(GREEN, BLUE, ORANGE)[k % 3],
        )
    ax.axvline(1, color="black", linewidth=2)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ticks = 2.0 ** np.arange(
        np.floor(np.log2(min(1, *sweep["stability"]))), np.log2(max(1, *sweep["stability"])) + 1
    )
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(
        title="Price, at the worse edge: each row of Table 1",
        xlabel="$N$ over the least that the condition allows",
        ylabel=r"$\log_{10}$ of the ratio",
    )
    ax.legend(loc="lower left", handletextpad=0, borderaxespad=0)


def theorem(paths: Arrays) -> Figure:
    grid = f"$L = {paths['L']:g}$, $N = {paths['N']}$"
    title = f"Theorem 3.1: the paper's scheme along {paths['paths']} paths, {grid}"
    figure, axes = panels(title, columns=2, height=5, sharey=True)
    dt, titles = paths["dt"], ("Call: $g$ is not Lipschitz in $x$", "Put: $g$ is Lipschitz in $x$")
    for ax, payoff, heading in zip(axes, ("call", "put"), titles, strict=True):
        for name, label, style in (
            ("theorem", "the theorem's error", {"color": BLUE, "marker": "o"}),
            (
                "held_still",
                "the exact $Y$, held still",
                {"color": ORANGE, "marker": "s", "linestyle": "", "markersize": 9, "mfc": "none"},
            ),
            ("at_steps", "the scheme, at the steps", {"color": GREEN, "marker": "o"}),
        ):
            errors = paths[f"{payoff}_{name}"]
            ax.loglog(dt, errors, label=f"{label}: slope {order(dt, errors):.2f}", **style)
        half = 2 * paths[f"{payoff}_held_still"][0] * np.sqrt(dt / dt[0])
        ax.loglog(dt, half, "--", color=GREY, label="slope 1/2")
        ax.set_xticks(dt, [f"$T/{n}$" for n in paths["n"]])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set(title=heading, xlabel=r"$\Delta t$")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    axes[0].set_ylabel("mean error of $Y$, in the worst step")
    return figure
