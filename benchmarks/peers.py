"""QuantLib's engines, behind one call each."""

import math

import QuantLib as ql

TODAY = ql.Date(2, 1, 2025)


def _value(engine, call, strike, market, maturity, american):
    # QuantLib counts whole days, so time is rescaled to make any maturity one year.
    ql.Settings.instance().evaluationDate = TODAY
    days, expiry = ql.Actual365Fixed(), TODAY + 365

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * maturity, days))

    sigma = ql.BlackConstantVol(TODAY, ql.NullCalendar(), market.volatility * maturity**0.5, days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot)),
        curve(market.dividend),
        curve(market.rate),
        ql.BlackVolTermStructureHandle(sigma),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike),
        ql.AmericanExercise(TODAY, expiry) if american else ql.EuropeanExercise(expiry),
    )
    option.setPricingEngine(engine(process))
    return option.NPV()


def finite_differences(call, strike, market, maturity, american, mesh):
    """`mesh` is (time steps, nodes, damping steps)."""

    def engine(process):
        return ql.FdBlackScholesVanillaEngine(process, *mesh)

    return _value(engine, call, strike, market, maturity, american)


def fixed_point(call, strike, market, maturity, scheme=None):
    """The American value from the integral equation for the exercise boundary."""

    def engine(process):
        return ql.QdFpAmericanEngine(process, scheme or ql.QdFpAmericanEngine.highPrecisionScheme())

    return _value(engine, call, strike, market, maturity, True)


def american_reference(call, strike, market, maturity, tolerance):
    """The high-precision value; NaN if that fails, or a finer scheme does not confirm it."""
    try:
        value = fixed_point(call, strike, market, maturity)
        finer = fixed_point(call, strike, market, maturity, ql.QdFpLegendreScheme(64, 32, 48, 512))
    except RuntimeError:
        return math.nan
    return value if abs(value - finer) <= tolerance else math.nan
