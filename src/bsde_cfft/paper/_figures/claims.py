"""The figures that test the paper's proposition on stability, and its theorem."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from .._tables.claims.claim import order
from .._workflow.arrays import Arrays
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, panels

_DECADES = 6  # on each side of 1, that the colours span
_RATIOS = {
    "price_largest": "Largest price error",
    "delta_largest": "Largest delta error",
    "price_edge": "Price error at the edges",
}


def stability(grids: Arrays, sweep: Arrays) -> Figure:
    title = f"Proposition 3.1: the 2025 scheme on the call, with $n = {grids['n'][0]}$"
    figure, axes = panels(title, 3, 2, 9.6)
    with np.errstate(all="ignore"):  # the error of a solution that blew up is infinite
        own = {
            "price error over the largest spot": grids["exponential_price_largest"]
            / grids["largest_spot"],
            "delta error": grids["exponential_delta_largest"],
        }
        for ax, (name, errors) in zip(axes[0], own.items(), strict=True):
            image = _map(ax, grids, sweep, np.log10(errors), "PuOr_r")
            ax.set_title(f"Its largest {name}")
    figure.colorbar(image, ax=axes[0], label=r"$\log_{10}$ of the error", extend="both")
    for ax, (name, heading) in zip(axes[1:].flat, _RATIOS.items(), strict=False):
        image = _map(ax, grids, sweep, _log_ratio(grids, name), "RdBu_r")
        ax.set_title(f"{heading}, over the 2017 scheme's")
    _table1_ratios(axes[2, 1], sweep)
    label = r"$\log_{10}$ of the ratio: the 2025 scheme is better where it is negative"
    figure.colorbar(image, ax=axes[1:], label=label, aspect=45, extend="both")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _log_ratio(rows: Arrays, name: str) -> Any:
    with np.errstate(all="ignore"):  # the error of a solution that blew up is infinite
        return np.log10(rows[f"exponential_{name}"] / rows[f"linear_{name}"])


def _map(ax: Any, grids: Arrays, sweep: Arrays, logs: Any, colour_map: str) -> Any:
    """One cell for each L and N. The cells are of one size, although the lengths are uneven."""
    lengths, sizes = np.unique(grids["L"]), np.unique(grids["N"])
    logs = logs.reshape(len(lengths), len(sizes)).T
    colours = np.clip(logs, -_DECADES, _DECADES)
    scale = Normalize(-_DECADES, _DECADES)
    image = ax.imshow(colours, origin="lower", aspect="auto", cmap=colour_map, norm=scale)
    for (j, i), log in np.ndenumerate(logs):
        colour = "white" if abs(log) > 0.6 * _DECADES else "black"
        ax.text(
            i, j, f"{log:z.1f}".replace("-", "−"), ha="center", va="center", color=colour, size=9
        )

    # The condition is drawn between the cells that meet it and those that do not.
    broken = (grids["stability"] < 1).reshape(len(lengths), len(sizes)).sum(axis=1)
    sides = np.arange(len(lengths) + 1) - 0.5
    label = r"the condition $N \geq (L/\sigma)\sqrt{2/\Delta t}$ is met above this line"
    ax.stairs(broken - 0.5, sides, baseline=None, color="black", linewidth=2, label=label)
    in_table = set(zip(sweep["L"], sweep["N"], strict=True))
    cells = [(i, j) for j, i in np.ndindex(logs.shape) if (lengths[i], sizes[j]) in in_table]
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
        title="That ratio for each row of Table 1",
        xlabel="$N$ over the least that the condition allows",
        ylabel=r"$\log_{10}$ of the ratio",
    )
    ax.legend(loc="lower left", handletextpad=0, frameon=True, edgecolor=GREY)


def theorem(refined: Arrays, paths: Arrays) -> Figure:
    figure, axes = panels("Theorem 3.1: where its bound fails, and where it holds", 2, 2, 9.4)
    _under_refinement(axes[0, 0], refined)
    _missing_term(axes[0, 1], refined)
    for ax, payoff in zip(axes[1], ("call", "put"), strict=True):
        _along_paths(ax, paths, payoff)
    for ax in axes.flat:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=1 + (ax is axes[0, 1]))
    return figure


def _steps_axis(ax: Any, dt: Any, steps: Any) -> None:
    ax.set_xticks(dt, [f"$T/{n}$" for n in steps])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel(r"$\Delta t$")


def _under_refinement(ax: Any, refined: Arrays) -> None:
    for name, label, colour, style in (
        ("cosine", r"$\cos x$", BLUE, "o-"),
        ("put", "a put", GREEN, "s-"),
        ("put_floored", "the put, with the floor", GREEN, "s--"),
        ("cosine_2017", r"$\cos x$, by the 2017 scheme", ORANGE, "o-"),
    ):
        ax.loglog(1 / refined["n"], refined[name], style, color=colour, label=label)
    _steps_axis(ax, 1 / refined["n"], refined["n"])
    ax.set(
        title="Errors that persist as $\\Delta t$ and $\\Delta x$ shrink\n"
        rf"$\sigma = 1$, $L = {refined['L']:g}$, $\alpha = {refined['damping']:g}$, no driver",
        ylabel="error of $Y_0$",
    )


def _missing_term(ax: Any, refined: Arrays) -> None:
    dampings, sigmas = refined["term_damping"], refined["term_volatility"]
    for damping, colour in zip(np.unique(dampings), (BLUE, PURPLE, GREEN), strict=True):
        ax.plot([], [], color=colour, label=rf"$\alpha = {damping:g}$")
        for sigma, marker in zip(np.unique(sigmas), "vos", strict=True):
            rows = (dampings == damping) & (sigmas == sigma)
            lengths = refined["term_length"][rows]
            ax.semilogy(lengths, abs(refined["term_predicted"][rows]), color=colour)
            ax.semilogy(lengths, abs(refined["term_error"][rows]), marker, color=colour, mfc="none")
    for sigma, marker in zip(np.unique(sigmas), "vos", strict=True):
        ax.plot([], [], marker, color="black", mfc="none", label=rf"$\sigma = {sigma:g}$")
    ax.set(
        title="The missing term (lines) and the error (marks)\n"
        "for $\\cos x$; marks off a line are round-off",
        xlabel="length $L$",
        ylabel="error of $Y_0$ on a fine grid",
        xticks=lengths,
        ylim=(1e-16, 1e13),
    )


def _along_paths(ax: Any, paths: Arrays, payoff: str) -> None:
    dt = paths["dt"]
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
    _steps_axis(ax, dt, paths["n"])
    ax.set(
        title=f"A {payoff} in the paper's market, with the floor\n"
        f"{paths['paths']} paths, $L = {paths['L']:g}$, $N = {paths['N']}$",
        ylabel="mean error of $Y$, in the worst step",
    )
