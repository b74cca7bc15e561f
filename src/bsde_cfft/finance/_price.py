"""Price a payoff by solving its BSDE in the log-spot."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._auto.solve import MAX_WORK, solve
from .._checks import Array, ConvergenceError, NotFiniteError, instance, number
from .._problem import BSDE
from .._solution import Solution
from ._chain import Group, groups
from ._hedging import hedging_bsde
from ._market import Market, Quote, lifetime
from ._payoffs import Payoff, chain_shape, check_finite, pays, slope

MAX_SPREAD = 15


def price(
    payoff: Payoff | Callable[[Array], ArrayLike],
    market: Market,
    maturity: float,
    *,
    american: bool = False,
    tolerance: float | None = None,
    max_work: float = MAX_WORK,
) -> Quote:
    """The cost of hedging `payoff`: with two rates, the ask. The bid is ``-price(-payoff)``.

    Parameters
    ----------
    payoff : Payoff or function of the spot
        Arrays of strikes broadcast with an array of spots, and give arrays back.
    market : Market
    maturity : float
        0 gives the payoff itself.
    american : bool
        Whether the holder may take the whole payoff at any earlier time.
    tolerance : float, optional
        Absolute, on each value. The default scales with the prices: see docs/finance.md.
    max_work : float
        As in `solve`, for each solve that a chain needs.

    Raises
    ------
    ConvergenceError
        If the tolerance is not met. Its ``solution`` is the best `Quote`, or None.
    """
    payoff = payoff if isinstance(payoff, Payoff) else Payoff(payoff)
    instance("market", market, Market, "a Market")
    instance("american", american, (bool, np.bool_), "True or False")
    maturity = lifetime(maturity)
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, positive=True)
    shape = chain_shape(payoff, market.spot)
    spot = np.full(shape, market.spot)
    results = np.zeros((4, spot.size))
    failure = None
    if maturity == 0:
        results[:2] = np.ravel(payoff(spot)), slope(payoff, spot).ravel()
    else:
        for group in groups(payoff, spot.ravel(), shape, _group_width(market, maturity, american)):
            quotes, error = _price_group(group, market, maturity, american, tolerance, max_work)
            results[:, group.entries], failure = quotes, error or failure
    if american:  # scaling back may round a value to just below what exercise pays
        results[0] = np.maximum(results[0], pays(payoff, spot).ravel())
    quote = Quote(*(results.reshape(4, *shape) if shape else results[:, 0].tolist()))
    if failure is not None:
        raise ConvergenceError(_explain(failure, tolerance, quote), quote)
    return quote


def _group_width(market: Market, maturity: float, american: bool) -> float:
    """The range of log-spots past which two solves cost less, or lose less to round-off."""
    spread = market.volatility * math.sqrt(maturity)
    if spread > MAX_SPREAD:
        raise ValueError(
            f"volatility={market.volatility:g} over maturity={maturity:g} spreads the spot past "
            f"what floats can hold; keep volatility * sqrt(maturity) below {MAX_SPREAD}. A "
            "volatility of 20% is 0.2."
        )
    one_step = not american and market.borrow_rate is None
    return min(4.0, spread * (2000 if one_step else 60))


def _price_group(
    group: Group,
    market: Market,
    maturity: float,
    american: bool,
    tolerance: float | None,
    max_work: float,
) -> tuple[Array, ConvergenceError | None]:
    """Rows of value, delta, gamma and error, and the solver's error if they miss the tolerance."""
    centre = math.sqrt(group.spot.min() * group.spot.max())
    problem = hedging_bsde(group, market, centre, maturity, american)
    if tolerance is None:
        spread = market.volatility * math.sqrt(maturity)
        target = _default_tolerance(group.payoff, problem, group.spot.min(), spread)
    else:
        target = tolerance / group.value_unit.max()
    x, failure = np.log(group.spot / centre), None
    try:
        solution = solve(problem, target, cover=x, max_work=max_work)
    except NotFiniteError as error:
        check_finite(group.payoff, centre * np.exp(error.points))
        raise
    except ConvergenceError as error:
        solution, failure = error.solution, error
        if solution is None:
            raise ConvergenceError(_explain(error, tolerance, None)) from None
    quotes = _read(solution, group.payoff, market.volatility, centre, x, american)
    return quotes * (group.value_unit / group.spot_unit ** np.array([[0], [1], [2], [0]])), failure


def _default_tolerance(payoff: Payoff, problem: BSDE, spot: float, spread: float) -> float:
    size = sum(
        abs(leg.weight) * (1.0 if leg.digital else max(spot, leg.strike)) for leg in payoff._legs
    )
    for custom in payoff._customs:
        nearby = spot * np.exp(min(spread, 0.5) * np.linspace(-3, 3, 25))
        check_finite(payoff, nearby)
        size += float(np.abs(custom.pays(nearby)).max()) or spot
    if problem.obstacle is None:
        return (size or 1.0) * (1e-9 if problem.driver is None else 1e-7)
    return (size or 1.0) * (1e-6 if _is_convex(payoff) else 1e-4)


def _is_convex(payoff: Payoff) -> bool:
    return not payoff._customs and all(leg.weight > 0 and not leg.digital for leg in payoff._legs)


def _read(
    solution: Solution, payoff: Payoff, sigma: float, centre: float, x: Array, american: bool
) -> Array:
    """Rows of value, delta, gamma and error at `x`."""
    nodes, spot = solution.x, centre * np.exp(x)
    # With an obstacle Z is linear between nodes, so its slope is taken across them.
    h = (nodes[-1] - nodes[0]) / (len(nodes) - 1) * (1.0 if american else 1 / 64)
    points = np.array([np.maximum(x - h, nodes[0]), x, np.minimum(x + h, nodes[-1])])
    spots = centre * np.exp(points)
    deltas = solution.z_at(points) / (sigma * spots)
    value = solution.y_at(x) if x.any() else np.full(len(x), solution.y0)
    quotes = np.array([value, deltas[1], (deltas[2] - deltas[0]) / (spots[2] - spots[0]), 0 * x])
    if american:
        intrinsic = pays(payoff, spot)
        time_value = np.interp(x, nodes, solution.y - pays(payoff, centre * np.exp(nodes)))
        stop = (time_value <= 1e-14 * np.abs(solution.y).max()) | (value <= intrinsic)
        bend = (
            (slope(payoff, spot * 1.0001) - slope(payoff, spot * 0.9999)) / (2e-4 * spot)
            if payoff._customs
            else 0 * x
        )
        quotes[:3, stop] = np.array([intrinsic, slope(payoff, spot), bend])[:, stop]
    quotes[3] = solution.error
    if _is_convex(payoff):  # a negative value or gamma that is within the error is a zero
        for row, noise in (
            (0, quotes[3]),
            (2, quotes[3] / (spot * (nodes[-1] - nodes[0]) / 16) ** 2),
        ):
            quotes[row, (quotes[row] < 0) & (quotes[row] > -noise)] = 0.0
    return quotes


def _explain(error: ConvergenceError, tolerance: float | None, best: Quote | None) -> str:
    """The solver's reason, with the figures in the caller's units."""
    asked = "The default tolerance" if tolerance is None else f"tolerance={tolerance:g}"
    reached = "" if best is None else f" The best quote has error={np.max(best.error):.1e}."
    return f"{asked} was not met: {error._reason}{reached}"
