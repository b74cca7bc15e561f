"""The integral of u(x + j) - u(x) against the density of jumps, on uneven nodes.

It is a convolution, so u is interpolated to a uniform grid, transformed, and interpolated back
(d'Halluin, Forsyth & Vetzal, IMA J. Numer. Anal. 25, 2005). A u that grows fast is first divided
by a weight, since the transform spreads the round-off of the largest value over all nodes.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...._checks import EPS, Array
from ...._numerics.tensor import lagrange_weights
from ...domain.jumps import Jumps
from ...examine.facts import Facts
from ..spectral.mirror import Mirror
from ..spectral.weight import Weight

PASSES = 3  # the work of one integral
_MAX_CELLS = 4  # of the uniform grid, to each node; more resolve where nodes crowd, and cost time
_DEGREE = 3  # of the interpolation each way
_ROUNDINGS = 100  # of the largest value, in a transform; more use a weight sooner, which costs time
_NO_WEIGHT = Weight()


def weight_for(facts: Facts, ends: Array) -> Weight:
    """One, plus an exponential for each end at which g is so large that its round-off counts.

    The weight is a function of the user's x, and `ends` holds the outermost two nodes. It follows
    |g| at both, since Newton's method must settle at every node. The spectral `fit_weight` keeps
    the round-off small only at x0, and with it a long straddle takes up to ten times the work.
    """
    domain, x0 = facts.domain, facts.equation.x0.item()
    sizes = np.abs(facts.equation.terminal(ends))
    is_large = (_ROUNDINGS * EPS * sizes > domain.negligible) & (sizes > domain.size)
    rates = np.append(0.0, np.log(sizes[is_large] / domain.size) / (ends[is_large] - x0))
    return Weight(tuple(rates), tuple(-rates * x0)) if is_large.any() else _NO_WEIGHT


class JumpIntegral:
    """On the range of the ascending nodes `x`, of shape (nodes,), in the user's coordinate."""

    def __init__(self, jumps: Jumps, x: Array, weight: Weight = _NO_WEIGHT) -> None:
        length = x[-1] - x[0]
        cells = min(int(length / np.quantile(np.diff(x), 0.25)), _MAX_CELLS * len(x))
        cells = fft.next_fast_len(cells, real=True)
        self.basis = Mirror(x[0], length / cells, cells)
        # The integral of an exponential times v is that exponential times a convolution of v.
        self.weight = weight.on(self.basis.s)[0]
        self.terms = [
            (term.on(self.basis.s)[0], jumps.symbol(self.basis.ds, cells, term.only_rate))
            for term in weight.terms()
        ]

    def on(self, x: Array, cuts: Array) -> Callable[[Array], Array]:
        """The integral as a function of the values at the nodes `x`, in the same shape.

        `cuts` holds the index of the second of each pair of nodes that lie on a kink or a jump.
        """
        basis, single = self.basis, np.delete(np.arange(len(x)), cuts)
        corners = cuts - 1 - np.arange(len(cuts))
        index, weights = lagrange_weights(x[single], basis.s, _DEGREE, corners)
        index, (back, back_weights) = single[index], lagrange_weights(basis.s, x, _DEGREE)

        def integral(u: Array) -> Array:
            modes = basis.encode(np.einsum("kp,kp->p", u.take(index), weights) / self.weight)
            total = sum(term * basis.decode(symbol * modes, 0)[0] for term, symbol in self.terms)
            return np.einsum("kp,kp->p", np.take(total, back), back_weights)

        return integral
