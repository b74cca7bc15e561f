"""The equation in one dimension, as a uniform grid sees it.

With Y = u(t, X), the grid holds v = u / weight as a function of s, for which the equation reads

    v_t + a v'' + b v' + c v + (the jumps) + driver / weight = 0.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array, Field
from ...._functions import COEFFICIENTS
from ...examine.facts import Facts
from ...state.equation import Unknowns
from .layout import Layout
from .mirror import Mirror

SHARED_DECAY = 4.0  # a decay within this factor of the least counts as shared by all nodes


class Factors(NamedTuple):
    """Each has the shape (cells,), or is a float if it is the same at every node."""

    sigma: Field  # the volatility of x
    a: Field
    b: Field
    c: Field


class WeightedEquation:
    """It keeps the factors of the last time asked for, since stages of a step share times."""

    def __init__(self, facts: Facts, layout: Layout, basis: Mirror) -> None:
        self.facts, self.equation, self.layout, self.basis = facts, facts.equation, layout, basis
        is_moving = bool(layout.motion and (facts.varying or layout.motion.series.shape[1] > 1))
        self.is_steady = not (is_moving or facts.timeline.changes(*COEFFICIENTS, "discount"))
        self.order = 2 if "volatility" in self.equation.functions else 1
        self.weight, self.weight_slope, self.weight_bend = layout.weight.on(basis.s)
        self.time: float | None = None
        self._place(0.0)
        # The jumps act on each term of the weight as a convolution of its own. The first term's is
        # integrated exactly, and the remainder adds what the second differs by, in its share.
        self.jump_symbol: Field = 0.0
        self.more_jumps: tuple[Array, Field] | None = None
        if jumps := facts.domain.jumps:
            first, *others = layout.weight.terms()
            self.jump_symbol = jumps.symbol(basis.ds, basis.n, first.only_rate)
            for term in others:
                difference = jumps.symbol(basis.ds, basis.n, term.only_rate) - self.jump_symbol
                self.more_jumps = difference, term.on(basis.s)[0] / self.weight

    def factors(self, t: float, rows: Array | None = None) -> Factors:
        """The factors at the nodes. `rows`, of shape (2 or more, cells), starts with v and v'.

        Only an FBSDE needs them, and it keeps its last factors without.
        """
        equation = self.equation
        if t != self.time and self.layout.motion:
            self._place(t)
        if equation.is_coupled:
            if rows is not None:
                y, slope = self._unweighted(rows)
                self.drift, sigma = equation.coupled_coefficients(t, self.x, y, slope)
                self._factors = self._transformed(t, self.drift, sigma)
        elif self.time is None or not (self.is_steady or t == self.time):
            self._factors = self._transformed(t, *(self._field(name, t) for name in COEFFICIENTS))
        self.time = t
        return self._factors

    def remainder(self, t: float, modes: Array, diffusion: float, rate: float) -> Array:
        """The modes of what a convolution with that `diffusion` and `rate` leaves out of -v_t."""
        rows = self.basis.decode(modes, self.order)
        sigma, a, b, c = self.factors(t, rows)
        rest: Field = 0.0
        if self.equation.has("driver"):
            y, slope = self._unweighted(rows)
            rest = self.equation.driver(t, self.x, Unknowns(y, sigma * slope))
            rest = rest / self.weight if self.layout.weight.rates else rest
        for k, excess in enumerate((c - rate, b, a - diffusion)):
            if not isinstance(excess, float) or (k < len(rows) and abs(excess) > 0):
                rest = rest + excess * rows[k]
        if self.more_jumps:
            difference, share = self.more_jumps
            rest = rest + share * self.basis.decode(difference * modes, 0)[0]
        return self.basis.encode(rest + 0 * rows[0] if isinstance(rest, float) else rest)

    def shared_decay(self, t: float, rows: Array) -> float:
        """The part of df/dy < 0 that all nodes share, which the convolution can integrate exactly.

        Taking more would also be stable, but would hold back the nodes that are not stiff.
        """
        y, slope = self._unweighted(rows)
        at = Unknowns(y, self.factors(t).sigma * slope)
        size = (np.abs(rows[0]).max() or 1.0) * self.weight
        value = self.equation.driver(t, self.x, at)
        rates = np.nan_to_num(self.equation.linearised(t, self.x, at, value=value, size=size).by_y)
        return min(0.0, max(float(rates.min()), SHARED_DECAY * float(rates.max())))

    def _field(self, name: str, t: float) -> Field:
        if name in self.facts.varying or name not in self.equation.functions:
            return self.equation.field(name, t, self.x)
        return self.equation.values(name, t, self.equation.start).item()

    def _place(self, t: float) -> None:
        shift, self.velocity = self.layout.motion(t) if self.layout.motion else (0.0, 0.0)
        q, axis_map = self.basis.s + shift, self.layout.axis_map
        self.x, (self.scale, self.bend) = axis_map.x(q), axis_map.derivatives(q)

    def _unweighted(self, rows: Array) -> tuple[Array, Array]:
        """u and u_x."""
        y, slope = rows[0], rows[1]
        if self.layout.weight.rates:
            y, slope = self.weight * y, self.weight * (slope + self.weight_slope * y)
        return y, slope if isinstance(self.scale, float) else slope / self.scale

    def _transformed(self, t: float, drift: Field, sigma: Field) -> Factors:
        a = (sigma / self.scale) ** 2 / 2
        b = drift / self.scale - a * self.bend - self.velocity
        c = -self._field("discount", t)
        if self.layout.weight.rates:
            b, c = b + 2 * a * self.weight_slope, c + a * self.weight_bend + b * self.weight_slope
        return Factors(sigma, a, b, c)
