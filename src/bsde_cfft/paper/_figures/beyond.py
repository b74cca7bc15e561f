"""Figures that go beyond the paper, from saved arrays."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .._tables.beyond import fitted_order
from .._workflow.files import Arrays
from .replication import LINEAR, exponential_label, grid_label, plot_errors
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, panels

BEYOND = "Beyond the paper: "
_ROUND_OFF = 1e-12  # of a value; smaller errors show the processor and not the scheme


def _above_round_off(errors: Arrays, strike: float) -> Arrays:
    spot = strike * np.exp(errors["moneyness"])
    sizes = {"price": np.maximum(spot, strike), "delta": np.maximum(strike / spot, 1)}
    return errors | {
        name: np.where(values > _ROUND_OFF * sizes[name[-5:]], values, 0)
        for name, values in errors.items()
        if name[-5:] in sizes
    }


def beyond_schemes(linear: Arrays, exponential: Arrays, balanced: Arrays) -> Figure:
    figure, axes = panels(
        f"{BEYOND}three boundary schemes, {grid_label(linear)}", columns=2, height=4.2
    )
    balanced = _above_round_off(balanced, float(balanced["strike"]))
    plot_errors(axes, linear, color=ORANGE, label=LINEAR)
    plot_errors(axes, exponential, color=BLUE, label=exponential_label(exponential))
    plot_errors(axes, balanced, color=PURPLE, linestyle="--", label="Balanced shift, Euler")
    label = f"Balanced shift, Runge–Kutta, $n = {balanced['rk4_steps']}$"
    plot_errors(axes, balanced, "rk4_", color=GREEN, label=label)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        title="The balanced shift is not drawn where only round-off is left.",
        title_fontsize=10,
    )
    return figure


def beyond_damping(edges: Arrays) -> Figure:
    title = f"{BEYOND}the error at the edges against the damping"
    figure, axes = panels(title, columns=2, height=4, sharey=True)
    alpha = edges["damping"]
    for ax, name in zip(axes, ("call", "put"), strict=True):
        three_point, exact = edges[f"{name}_three_point"], edges[f"{name}_exact"]
        ax.semilogy(alpha, three_point, ".-", color=BLUE, label="three-point end slopes")
        # With exact slopes only magnified round-off is left, so its digits mean nothing.
        bound = 1e3 ** np.ceil(np.log10(np.maximum(exact, _ROUND_OFF)) / 3)
        for outward in (np.flatnonzero(alpha <= -0.5)[::-1], np.flatnonzero(alpha >= -0.5)):
            bound[outward] = np.maximum.accumulate(bound[outward])
        label = "end slopes exact on 1 and $e^x$: a bound"
        ax.step(alpha, bound, where="mid", color=GREEN, label=label)
        ax.semilogy(-0.5, bound[alpha == -0.5], "k*", markersize=10, label="balanced shift")
        ax.set(xlabel=r"damping $\alpha$", title=name.capitalize())
    axes[0].set_ylabel(r"price error / $\max(S, K)$, worse edge")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def beyond_convergence(results: Arrays) -> Figure:
    figure, (left, right) = panels(
        f"{BEYOND}convergence of the price at the spot", columns=2, height=4.6, sharey=True
    )
    for ax, step, name, label, colour in (
        (left, "dt", "euler", "Euler", BLUE),
        (left, "dt", "rk4", "Runge–Kutta", GREEN),
        (right, "dx", "sampled", "payoff sampled", BLUE),
        (right, "dx", "integrated", "kink integrated: to $10^{-12}$ or less", GREEN),
    ):
        h, error = results[step], np.maximum(results[name][:, 0], _ROUND_OFF)
        slope = "" if name == "integrated" else f": slope {fitted_order(h[-4:], error[-4:]):.2f}"
        ax.loglog(h, error, "o-", color=colour, label=label + slope)
    for ax, step, name, order, term in (
        (left, "dt", "euler", 0.5, r"\Delta t^{1/2}"),
        (right, "dx", "sampled", 1, r"\Delta t\,\Delta x"),
    ):
        h = results[step]
        bound = 3 * results[name][0, 0] * (h / h[0]) ** order
        ax.loglog(h, bound, "--", color=GREY, label=f"slope of ${term}$ in Theorem 3.1")
    right.axvspan(
        results["stable_dx"],
        results["dx"][0],
        color=ORANGE,
        alpha=0.12,
        linewidth=0,
        label="stability condition violated",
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
