"""The paper's figures, from saved arrays."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ._model import Arrays
from ._published import CUT_OFF
from ._style import BLUE, ORANGE, panels

LINEAR = "Linear shift, adaptive damping (2017)"


def exponential_label(errors: Arrays) -> str:
    return rf"Exponential shift, $\alpha = {errors['damping']:g}$ (2025)"


def grid_label(errors: Arrays) -> str:
    steps, length, intervals = errors["row"]
    return f"$n = {steps:.0f}$, $L = {length:g}$, $N = {intervals:.0f}$"


def plot_errors(axes: Any, errors: Arrays, prefix: str = "", **line: Any) -> None:
    """The log errors of price and delta, on a pair of axes."""
    x = errors["moneyness"]
    for ax, quantity in zip(axes, ("price", "delta"), strict=True):
        ax.plot(x, np.log(np.maximum(errors[prefix + quantity], 1e-300)), linewidth=1, **line)
        ax.set(
            xlim=(x[0], x[-1]),
            ylim=(CUT_OFF, 10),
            xlabel=r"$\ln(S/K)$",
            ylabel=f"ln |{quantity} error|",
        )


def _one_scheme(title: str, errors: Arrays, colour: str) -> Figure:
    figure, axes = panels(f"{title}: {grid_label(errors)}", columns=2)
    plot_errors(axes, errors, color=colour)
    axes[0].set_title("Call price")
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


def figure3(surface: Arrays) -> Figure:
    figure, ax = panels(
        "Delta of the call, by the exponential shift", height=5, subplot_kw={"projection": "3d"}
    )
    # More lines where the delta turns, and the edges themselves.
    last = len(surface["x"]) - 1
    nodes = np.unique(
        np.round(last / 2 * (1 + np.sinh(np.linspace(-4, 4, 101)) / np.sinh(4))).astype(int)
    )
    x, t = np.meshgrid(surface["x"][nodes], surface["t"])
    ax.plot_surface(
        x,
        t,
        surface["delta"][:, nodes],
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
