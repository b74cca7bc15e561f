"""The equation as `solve` steps and reads it, on a mirrored grid."""

import math

import numpy as np

from .._checks import Array
from .contact import Contact
from .equation import Equation
from .layout import MARGIN
from .mirror import MirrorBasis
from .plan import Plan
from .steppers import INSET
from .weight import Weight

DENSITY = 4  # reported points to a cell, so that interpolating between them loses nothing


class Resampled(Equation):
    """Reflects to second order, and is read on finer nodes of which x0 is one."""

    basis: MirrorBasis

    def __init__(self, plan: Plan, basis: MirrorBasis, weight: Weight) -> None:
        layout = plan.layout
        frame = layout.frame(basis.s, weight)
        super().__init__(plan.problem, basis, frame, stiff=layout.response.stiff)
        low, high = basis.s[0], basis.s[-1]
        if not plan.keep.any():  # only simulated paths need the whole domain
            extra = MARGIN * layout.spread + 3 * basis.ds
            low, high = (max(low, layout.visited[0] - extra), min(high, layout.visited[1] + extra))
        self.ds = basis.ds / DENSITY
        self.s = self.ds * np.arange(min(math.ceil(low / self.ds), 0), max(high // self.ds, 0) + 1)
        self.reader = Equation(plan.problem, basis, layout.frame(self.s, weight))
        self.contact = Contact(self, basis.ds)
        self.largest = 0.0
        self.plan = plan

    def staggered(self) -> tuple[Equation, Equation]:
        # Stages at one time then sample a kink of the driver as a grid twice as fine would.
        if self.is_exact or not self.constant:
            return self, self
        b, layout = self.basis, self.plan.layout
        bases = (MirrorBasis(b.left, b.ds, b.n, offset=offset) for offset in (-0.25, 0.25))
        odd, even = (
            Equation(self.problem, b, layout.frame(b.s, layout.weight), stiff=self.stiff)
            for b in bases
        )
        return odd, even

    def reflect(self, t: float, dt: float, values: Array) -> Array:
        values = self.contact(t, dt, values)
        if t in self.plan.breaks:  # if the obstacle jumps here, its higher side counts
            inset = INSET * self.problem.maturity
            for side in (t - inset, t + inset):
                values = np.maximum(values, self.obstacle(side))
        return values

    def read(self, t: float, dt: float, modes: Array, values: Array | None) -> tuple[Array, ...]:
        reader = self.reader
        smooth = modes if self.is_exact or values is not None else self.basis.soften(modes)
        rows = self.basis.resample(smooth, self.s[0], DENSITY, len(self.s))
        if values is not None:
            lift = Contact(reader, self.ds)(t, dt, rows[0]) - rows[0]
            rows += lift, np.gradient(lift, self.ds)
        self.largest = max(self.largest, float(np.abs(rows[0]).max()))
        return reader.nodes(t), reader.to_y(rows[0]), reader.to_z(t, rows)
