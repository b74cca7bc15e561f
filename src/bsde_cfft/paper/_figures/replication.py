"""The paper's figures, from saved arrays."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._tables.published import CUT_OFF, ROUND_OFF_BAND, curve
from .._tables.verdict import changed
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .style import BLUE, GREY, ORANGE, panels

_TOP = 10  # of the paper's axes; larger errors raise it
_SPIKE = 10  # a rise in log error, within the last hundredth of the grid, that gets a label
LINEAR = "Linear shift, adaptive damping (2017)"


def exponential_label(errors: Arrays) -> str:
    return rf"Exponential shift, $\alpha = {errors['damping']:g}$ (2025)"


def grid_label(errors: Arrays) -> str:
    steps, length, intervals = errors["row"]
    return f"$n = {steps:.0f}$, $L = {length:g}$, $N = {intervals:.0f}$" + _what_if(errors)


def _what_if(results: Arrays) -> str:
    """A line for the title, if the option is not the paper's call at a single rate."""
    rate, borrow_rate = results["rates"]
    if results["payoff"] == "call" and rate == borrow_rate:
        return ""
    return f"\nA {results['payoff']}, with $r = {rate:g}$ and $R = {borrow_rate:g}$"


def plot_errors(axes: Any, errors: Arrays, prefix: str = "", **line: Any) -> None:
    """The log errors of price and delta, on a pair of axes."""
    x = errors["moneyness"]
    for ax, quantity in zip(axes, ("price", "delta"), strict=True):
        logs = np.log(np.maximum(errors[prefix + quantity], 1e-300))
        # Where Y is floored at zero, the error all but vanishes from one node to the next. Leave a
        # gap there, because a vertical line would look like data.
        drops = np.flatnonzero(np.abs(np.diff(logs)) > _TOP - CUT_OFF)
        logs[drops + (logs[drops] > logs[drops + 1])] = np.nan
        (drawn,) = ax.plot(x, logs, linewidth=1, scaley=False, **line)
        # Mark an error that is confined to the last nodes, which would look like part of the frame.
        inner = len(x) // 100
        spikes = [
            i for i, j in ((0, inner), (-1, -1 - inner)) if logs[i] > max(logs[j], CUT_OFF) + _SPIKE
        ]
        for i in spikes:
            ax.plot(x[i], logs[i], "o", color=drawn.get_color(), scaley=False)
            ax.annotate("  at the edge  ", (x[i], logs[i]), ha="right" if i else "left", va="top")
        margin = 0.03 * (x[-1] - x[0]) * bool(spikes or ax.texts)
        highest = 5 * np.ceil(np.fmax.reduce(logs, initial=0) / 5)
        ax.set(
            xlim=(x[0] - margin, x[-1] + margin),
            ylim=(CUT_OFF, max(_TOP, highest, ax.get_ylim()[1])),
            xlabel=r"$\ln(S/K)$",
            ylabel=f"ln |{quantity} error|",
        )


def _one_scheme(title: str, errors: Arrays, colour: str) -> Figure:
    figure, axes = panels(f"{title}: {grid_label(errors)}", columns=2)
    plot_errors(axes, errors, color=colour)
    axes[0].set_title(f"{errors['payoff']} price".capitalize())
    axes[1].set_title("Delta")
    return figure


def figure1(linear: Arrays) -> Figure:
    return _one_scheme(LINEAR, linear, ORANGE)


def figure2(exponential: Arrays) -> Figure:
    return _one_scheme(exponential_label(exponential), exponential, BLUE)


def comparison(linear: Arrays, exponential: Arrays) -> Figure:
    title = f"Errors against Black–Scholes: {grid_label(linear)}"
    figure, axes = panels(title, 2, 2, 5.2, sharex=True, sharey=True)
    plot_errors(axes[:, 0], linear, color=ORANGE)
    plot_errors(axes[:, 1], exponential, color=BLUE)
    axes[0, 0].set_title(LINEAR)
    axes[0, 1].set_title(exponential_label(exponential))
    for ax in axes.flat:
        ax.label_outer()
    return figure


def overlay(linear: Arrays, exponential: Arrays, settings: Settings) -> Figure:
    figure = comparison(linear, exponential)
    title = f"The published curves over ours: {grid_label(linear)}"
    if changes := changed(settings, "payoff", "market", "grid", "damping"):
        title += f"\nNot comparable, for these settings are not the paper's: {', '.join(changes)}"
    figure.suptitle(title, wrap=True)
    axes = np.reshape(np.array(figure.axes), (2, 2))
    for (row, column), ax in np.ndenumerate(axes):
        ours = ax.lines[0]
        ours.set(linewidth=3.5, alpha=0.45, label=f"ours, for Figure {column + 1}")
        vertices = curve(column + 1, ("price", "delta")[row])
        (theirs,) = ax.plot(*vertices, color="black", linewidth=0.6, label="published")
    for ax in axes[:, 0]:
        band = ax.axvspan(*ROUND_OFF_BAND, color=GREY, alpha=0.12, linewidth=0)
    band.set_label("round-off, which depends on the processor")
    handles = [*(ax.lines[0] for ax in axes[0]), theirs, band]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, columnspacing=1.2)
    return figure


def figure3(surface: Arrays) -> Figure:
    title = f"Delta of the {surface['payoff']}, by the exponential shift{_what_if(surface)}"
    figure, ax = panels(title, height=5, subplot_kw={"projection": "3d"})
    # Draw more mesh lines near the strike, where the delta changes fastest, and include both edges.
    last = len(surface["x"]) - 1
    nodes = np.unique(
        np.round(last / 2 * (1 + np.sinh(np.linspace(-4, 4, 101)) / np.sinh(4))).astype(int)
    )
    x, t = np.meshgrid(surface["x"][nodes], surface["t"])
    ax.plot_surface(
        x,
        t,
        surface["delta"][:, nodes].round(
            4
        ),  # rounded, so that the PDF is the same on any processor
        cmap="viridis",
        rstride=1,
        cstride=1,
        linewidth=0.1,
        edgecolor="#FFFFFF55",
    )
    ax.set(
        xlabel=r"$\ln(S/S_0)$",
        ylabel="$t$",
        zlabel="delta",
        xlim=(x.min(), x.max()),
        ylim=(0, t.max()),
    )
    ax.view_init(elev=24, azim=-122)
    ax.set_box_aspect((1.5, 1.1, 0.8), zoom=1.05)
    return figure
