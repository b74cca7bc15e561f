"""Figures that go beyond the paper, from saved arrays."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..._checks import EPS
from .._figures.replication import LINEAR, exponential_label, grid_label, plot_errors
from .._figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, panels
from .._tables.claims.claim import order
from .._workflow.arrays import Arrays

BEYOND = "Beyond the paper: "
_ROUND_OFF = 1e-12  # of a value; smaller errors show the processor and not the scheme
_EDGE_ROUND_OFF = 1e-9  # the same at the edge of a long grid, where it is magnified
_BLOWN_UP = 1e24  # where a solve that blew up is drawn
_LOWEST_LOG_ERROR = -40  # below the round-off of a number of size 1, which is -36


def beyond_schemes(linear: Arrays, exponential: Arrays, balanced: Arrays) -> Figure:
    figure, axes = panels(
        f"{BEYOND}three boundary schemes, {grid_label(linear)}", columns=2, height=4.4
    )
    plot_errors(axes, linear, color=ORANGE, label=LINEAR)
    plot_errors(axes, exponential, color=BLUE, label=exponential_label(exponential))
    plot_errors(axes, balanced, color=PURPLE, linestyle="--", label="Balanced shift, Euler")
    label = f"Balanced shift, Runge–Kutta, $n = {balanced['rk4_steps']}$"
    plot_errors(axes, balanced, "rk4_", color=GREEN, label=label)
    for ax in axes:
        ax.set_ylim(bottom=_LOWEST_LOG_ERROR)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        title="The curves are drawn down to round-off, which differs between processors.",
        title_fontsize=10,
    )
    return figure


def beyond_damping(edges: Arrays) -> Figure:
    title = f"{BEYOND}the error at the edges against the damping"
    figure, axes = panels(title, columns=2, height=4.4, sharey=True)
    alpha, round_off = edges["damping"], edges["steps"] * EPS
    magnified = round_off * np.exp(np.abs(alpha + 0.5) * edges["length"])
    for ax, name in zip(axes, ("call", "put"), strict=True):
        three_point = edges[f"{name}_three_point"]
        exact = np.maximum(edges[f"{name}_exact"], EPS)  # a logarithmic axis cannot show a zero
        ax.semilogy(alpha, three_point, ".-", color=BLUE, label="three-point end slopes")
        ax.semilogy(alpha, exact, ".-", color=GREEN, label="end slopes exact on 1 and $e^x$")
        ax.semilogy(-0.5, exact[alpha == -0.5], "k*", markersize=10, label="balanced shift")
        label = rf"round-off: {edges['steps']} steps $\times$ machine precision"
        ax.axhline(round_off, color=GREY, linestyle="--", linewidth=1, label=label)
        label = r"round-off magnified by $\exp(|\alpha + 1/2|\,L)$"
        ax.semilogy(alpha, magnified, ":", color=GREY, label=label, zorder=1.9)
        ax.set(xlabel=r"damping $\alpha$", title=name.capitalize())
    axes[0].set_ylabel(r"price error / $\max(S, K)$, worse edge")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def beyond_shifts(errors: Arrays) -> Figure:
    steps, length, intervals = errors["row"]
    grid = rf"$\sigma = T = 1$, $n = {steps:.0f}$, $L = {length:g}$, $N = {intervals:.0f}$"
    figure, ax = panels(f"{BEYOND}three shifts on several kinds of $g$, {grid}", height=4.4)
    places = np.arange(len(errors["terminal"]))
    for offset, name, label, marker, colour in (
        (-0.15, "linear", "Linear shift (2017)", "s", ORANGE),
        (0, "exponential", r"Exponential shift, $\alpha = -3$ (2025)", "^", BLUE),
        (0.15, "balanced", "Balanced shift, rates read from $g$", "o", GREEN),
    ):
        shown = np.clip(errors[name], _EDGE_ROUND_OFF, _BLOWN_UP)
        ax.semilogy(places + offset, shown, marker, color=colour, markersize=7, label=label)
    for level in (_EDGE_ROUND_OFF, _BLOWN_UP):
        ax.axhline(level, color=GREY, linestyle="--", linewidth=1, zorder=1.9)
    ticks = {_EDGE_ROUND_OFF: r"$\leq 10^{-9}$", _BLOWN_UP: "blows up"}
    ticks |= {10.0**power: f"$10^{{{power}}}$" for power in range(-5, 21, 5)}
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_xticks(places, errors["terminal"])
    ax.set(xlabel="terminal function $g$", ylabel=r"error / $\max(1, |Y|)$, worse edge")
    figure.legend(loc="outside lower center", ncols=3, columnspacing=0.8, handletextpad=0)
    return figure


def beyond_plane(errors: Arrays) -> Figure:
    steps, length, intervals = errors["row"]
    grid = f"$n = {steps:.0f}$, $L = {length:g}$, $N = {intervals:.0f}$ on each axis"
    title = f"{BEYOND}its method on two stocks, {grid}"
    figure, axes = panels(title, 2, 3, height=5.3, sharex=True, sharey=True)
    x, levels = np.linspace(-length / 2, length / 2, int(intervals) + 1), np.arange(-6, 3)
    options = {"basket": "Basket call", "exchange": "Exchange option"}
    boundaries = {
        "mirrored": "No shift (mirrored ends)",
        "exponential": r"The paper's shift, $\alpha = -3$",
        "balanced": "Balanced shift",
    }
    for row, (option, name) in zip(axes, options.items(), strict=True):
        for ax, (boundary, label) in zip(row, boundaries.items(), strict=True):
            error = errors[f"{option}_{boundary}"]
            logs = np.log10(np.maximum(error, _ROUND_OFF)).T
            shades = ax.contourf(x, x, logs, levels, cmap="magma_r", extend="both")
            largest = f"largest $10^{{{logs.max():.1f}}}$"
            ax.set(title=f"{label}\n{largest}" if option == "basket" else largest, aspect="equal")
            ax.grid(False)
        row[0].set_ylabel(f"{name}\n$\\ln S_2$")
    for ax in axes[-1]:
        ax.set_xlabel(r"$\ln S_1$")
    figure.colorbar(
        shades, ax=axes, label=r"$\log_{10}$ of error / $\max(1, S_1, S_2)$", shrink=0.8
    )
    return figure


def beyond_convergence(results: Arrays) -> Figure:
    figure, (left, right) = panels(
        f"{BEYOND}the balanced shift's price at the spot",
        columns=2,
        height=4.6,
        sharey=True,
    )
    for ax, step, name, label, colour in (
        (left, "dt", "euler", "Euler", BLUE),
        (left, "dt", "rk4", "Runge–Kutta", GREEN),
        (right, "dx", "sampled", "payoff sampled", BLUE),
        (right, "dx", "integrated", "kink integrated: to $10^{-12}$ or less", GREEN),
    ):
        h, error = results[step], np.maximum(results[name][:, 0], _ROUND_OFF)
        slope = "" if name == "integrated" else f": slope {order(h[-4:], error[-4:]):.2f}"
        ax.loglog(h, error, "o-", color=colour, label=label + slope)
    right.axvspan(
        results["stable_dx"],
        results["dx"][0],
        color=ORANGE,
        alpha=0.12,
        linewidth=0,
        label="the paper's stability condition is broken",
    )
    left.set(xlabel=r"$\Delta t$", ylabel="absolute error", title="In time")
    right.set(xlabel=r"$\Delta x$", title=f"In space, with $n = {results['steps']}$")
    for ax in (left, right):
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return figure


def beyond_bid_ask(results: Arrays) -> Figure:
    figure, axes = panels(f"{BEYOND}bid and ask when borrowing costs more than lending", columns=3)
    strike, rates = results["strike"], 100 * results["borrow_rate"]
    titles = {
        "call": f"call({strike:g})",
        "straddle": f"call({strike:g}) + put({strike:g})",
        "spread": f"call({0.95 * strike:g}) − 2 call({1.05 * strike:g})",
    }
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        bid, ask = results[name].T
        ax.fill_between(rates, bid, ask, color=GREY, alpha=0.12, linewidth=0)
        ax.plot(rates, ask, "o-", color=ORANGE, label="ask")
        ax.plot(rates, bid, "s-", color=BLUE, label="bid")
        ax.set(title=title, xlabel="borrowing rate (%)")
    axes[0].set_ylabel("price")
    axes[0].legend()
    return figure


def beyond_exercise(results: Arrays) -> Figure:
    figure, ax = panels(f"{BEYOND}an American put is exercised below these spots", height=3.8)
    times = np.append(results["t"], results["maturity"])
    for rate, spots, last, colour in zip(
        results["rate"], results["spot"], results["last"], (ORANGE, BLUE, GREEN), strict=True
    ):
        ax.plot(times, np.append(spots, last), color=colour, label=f"$r = {rate:g}$")
    ax.axhline(results["strike"], color=GREY, linestyle="--", label="strike")
    ax.set(xlabel="$t$", ylabel="spot", xlim=(0, 1.01 * times[-1]))
    figure.legend(loc="outside lower center", ncols=4)
    return figure
