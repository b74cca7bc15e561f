"""Price a payoff by solving its BSDE in the log-spot."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._adaptive.refine.result import is_meaningful, remedy
from .._adaptive.solve import solve_request
from .._adaptive.state.equation import Equation
from .._adaptive.state.functions import check_pointwise
from .._adaptive.state.request import checked_request
from .._adaptive.work import MAX_WORK, Budget
from .._checks import Array, ConvergenceError, NotFiniteError, instance, number
from .._display.progress import StatusLine
from .._solution import Solution
from ._chain import Group, groups
from ._hedging import hedge_side, hedging_bsde
from ._limits import at_maturity, at_zero
from ._market import Market, Quote, amounts, quote
from ._payoffs import (
    Payoff,
    chain_shape,
    check_finite,
    customs,
    is_convex,
    kinks,
    legs,
    pays,
    slope,
)
from ._terms import Terms, checked_terms
from ._theta import solved_theta

# A user's payoff is sampled at these distances from the spot, in standard deviations.
_NEARBY = np.linspace(-3, 3, 25)  # to measure its size
_CHECKED = np.linspace(-6, 6, 97)  # to check that each value depends only on its own spot
# An American option with no time value counts as exercised if its derivatives are this close to
# those of the payoff, relative to the payoff's size.
_EXERCISED = 1e-6  # for delta
_CURVED = 1e-2  # for gamma times the spot, which is noisier
# An error in the value may vary over this many standard deviations, which bounds its part in gamma.
_FINEST = 1 / 16
_BUMP = 1e-4  # of the spot, for the second derivative of a user's payoff
_SPOT_POWERS = np.array([[0], [1], [2], [0], [0]])  # how often each row is a derivative in the spot


def price(
    payoff: Payoff | Callable[[Array], ArrayLike],
    market: Market,
    maturity: ArrayLike,
    *,
    american: bool = False,
    exercise_dates: ArrayLike | None = None,
    knock_out: tuple[float | None, float | None] | None = None,
    rebate: float = 0.0,
    tolerance: float | None = None,
    max_work: float = MAX_WORK,
    progress: bool | None = None,
) -> Quote:
    """Price an option by solving the BSDE of the portfolio that hedges it.

    If borrowing costs more than lending, the result is the seller's price, or ask. The bid is
    minus the price of ``-payoff``.

    Parameters
    ----------
    payoff : Payoff or function of the spot
        What the option pays. Its strikes may be arrays, which broadcast with any arrays in
        `market` and `maturity`.
    market : Market
        The spot, the rates, the volatility and the dividends.
    maturity : float or array_like
        The time until the option expires. A maturity of 0 gives the payoff itself.
    american : bool
        Whether the holder may take the whole payoff at any earlier time.
    exercise_dates : array_like, optional
        The times, besides maturity, at which the holder may exercise.
    knock_out : (low, high), optional
        Barriers that are monitored continuously. The option ends when the spot reaches either.
        Pass None for a side that has no barrier.
    rebate : float
        The amount that is paid at the moment when the option is knocked out.
    tolerance : float, optional
        The largest absolute error to accept in each value. The default is proportional to the size
        of the payoff, as docs/solver/finance.md describes.
    max_work : float
        The limit on work, as in `solve`. It applies separately to each solve that is needed.
    progress : bool, optional
        Whether a long solve shows a line of progress, as in `solve`.

    Returns
    -------
    Quote
        The value, its estimated error, and its delta, gamma and theta.

    Raises
    ------
    ConvergenceError
        If the tolerance is not met. Its ``solution`` is the best `Quote`, or None.
    """
    payoff = payoff if isinstance(payoff, Payoff) else Payoff(payoff)
    instance("market", market, Market, "a Market")
    maturity = amounts("maturity", maturity)
    terms = checked_terms(american, exercise_dates, knock_out, rebate, maturity)
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, positive=True)
    shape = chain_shape(payoff, market, maturity)
    results, failure, status = np.zeros((5, math.prod(shape))), None, StatusLine(progress)
    for group in groups(payoff, market, maturity, terms, shape):
        if terms.knock_out:
            is_out = terms.is_out(group.spot)
            results[0, group.entries[is_out]] = terms.rebate
            group = group.only(~is_out)
        if not group.spot.size:
            continue
        if not group.maturity:
            rows = at_maturity(group, terms)
        elif not group.spot[0]:
            rows = at_zero(group, terms)
        else:
            with status:
                rows, error = _solved(group, terms, tolerance, Budget(max_work, status))
            failure = error or failure
        results[:, group.entries] = rows * group.value_unit / group.spot_unit**_SPOT_POWERS
    results = results.reshape(5, *shape)
    if terms.american:  # scaling back may round a value to just below what exercise pays
        spot = np.full(shape, market.spot)
        results[0] = np.where(
            terms.is_out(spot), results[0], np.maximum(results[0], pays(payoff, spot))
        )
    if failure is not None:
        raise ConvergenceError(_explain(failure, tolerance, quote(results)), quote(results))
    return quote(results)


def _solved(
    group: Group, terms: Terms, tolerance: float | None, budget: Budget
) -> tuple[Array, ConvergenceError | None]:
    """The rows of a quote, and the solver's error if they miss the tolerance."""
    centre = math.sqrt(group.spot.min() * group.spot.max())
    spread = group.market.volatility * math.sqrt(group.maturity)
    for custom in customs(group.payoff):
        with np.errstate(all="ignore"):
            check_pointwise("payoff", custom.pays, centre * np.exp(min(spread, 2.0) * _CHECKED))
    borrows = hedge_side(group, terms)
    if tolerance is None:
        target = _default_tolerance(group, terms, borrows is None, spread)
    else:
        target = tolerance / group.value_unit.max()
    equation = Equation(hedging_bsde(group, terms, centre, borrows, target))
    budget.status.best, budget.status.unit = None, float(group.value_unit[0])
    x, failure = np.log(group.spot / centre), None
    try:
        solution = solve_request(equation, checked_request(equation, target, cover=x), budget)
    except NotFiniteError as error:
        with np.errstate(over="ignore"):
            check_finite(group.payoff, centre * np.exp(error.points))
        raise
    except ConvergenceError as error:
        solution, failure = error.solution, error
        if solution is None:
            raise ConvergenceError(_explain(error, tolerance, None)) from None
    assert solution is not None
    return _read(solution, group, x, terms), failure


def _default_tolerance(group: Group, terms: Terms, is_nonlinear: bool, spread: float) -> float:
    payoff, spot = group.payoff, group.spot.min()
    size = abs(terms.rebate) + sum(
        abs(leg.weight) * (1.0 if leg.digital else max(spot, leg.strike)) for leg in legs(payoff)
    )
    for custom in customs(payoff):
        nearby = spot * np.exp(min(spread, 0.5) * _NEARBY)
        check_finite(payoff, nearby)
        size += float(np.abs(custom.pays(nearby)).max()) or spot
    if terms.american:
        return (size or 1.0) * (1e-6 if is_convex(payoff) else 1e-4)
    return (size or 1.0) * (1e-7 if is_nonlinear else 1e-9)


def _read(solution: Solution, group: Group, x: Array, terms: Terms) -> Array:
    """Rows of value, delta, gamma, error and theta at `x`."""
    spot, profile, sigma = group.spot, solution._profile, group.market.volatility
    value = profile.y_at(x) if x.any() else np.full(len(x), solution.y0)
    first, second = profile.z_at(x) / sigma, profile.z_slope(x) / sigma
    quotes = np.array([value, first / spot, (second - first) / spot**2, 0 * x + solution.error])
    if terms.american:
        _settle_exercised(quotes, group.payoff, spot)
    if is_convex(group.payoff) and not terms.knock_out:
        # A convex payoff has no negative value or gamma, so one within the error is set to zero.
        length = spot * sigma * group.maturity**0.5 * _FINEST
        for row, noise in ((0, quotes[3]), (2, quotes[3] / length**2)):
            quotes[row, (quotes[row] < 0) & (quotes[row] > -noise)] = 0.0
    return np.concatenate([quotes, solved_theta(group, terms, quotes)[None]])


def _settle_exercised(quotes: Array, payoff: Payoff, spot: Array) -> None:
    """Where the option is exercised, make the quotes exactly those of the payoff."""
    intrinsic, rise, bend = pays(payoff, spot), slope(payoff, spot), np.zeros(len(spot))
    if customs(payoff):
        above, below = (slope(payoff, spot * (1 + bump)) for bump in (_BUMP, -_BUMP))
        bend = (above - below) / (2 * _BUMP * spot)
    waiting, error = quotes[0] - intrinsic, quotes[3]
    is_rounding = waiting <= _EXERCISED * error
    size = np.abs(rise) + np.abs(intrinsic) / spot
    is_flush = np.abs(quotes[1] - rise) <= _EXERCISED * size
    is_curved = np.abs(quotes[2] - bend) * spot > _CURVED * size  # so the slopes merely cross
    is_flush |= np.isin(spot, kinks(payoff)) & is_rounding & (intrinsic > 0)
    stops = is_flush & (waiting <= error)
    quotes[1:3, stops] = rise[stops], bend[stops]
    quotes[0] = np.where(
        is_rounding | (stops & ~is_curved & (waiting <= error / 2)), intrinsic, quotes[0]
    )


def _explain(error: ConvergenceError, tolerance: float | None, best: Quote | None) -> str:
    """The solver's reason, with the figures in the caller's units."""
    asked = "The default tolerance" if tolerance is None else f"tolerance={tolerance:g}"
    if best is None or not is_meaningful(float(np.max(best.error)), np.asarray(best.value)):
        return f"{asked} was not met: {error._reason}"
    reached = float(np.max(best.error))
    return (
        f"{asked} was not met: {error._reason} The best quote has error={reached:.1e}"
        f"{remedy(reached, float(np.abs(best.value).max()), error._reason)}"
    )
