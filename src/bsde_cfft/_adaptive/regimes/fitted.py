"""The regime for a problem that singles out points: pins, barriers, edges and jumps in x."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..._functions import OBSTACLES, between, obstacle_at, obstacles
from ..._interpolation import LocalPolynomial
from ..._profile import Profile, exact_profile
from ..._quadrature import Partition
from ..audit import hidden_features
from ..findings import FINER, Finding, Level, Refinement, Trial, TrialError
from ..plan.mesh import Pattern
from ..plan.nodes import plan_nodes
from ..run.implicit import Implicit, fitted_profile
from ..run.march import Grid
from ..slopes import TOUCHING, one_sided
from ..survey.record import Survey
from ..window import Interval
from .regime import Regime

_BOTH = Level(time=1, space=2)
_AT_A_KINK = Pattern(6, 2.0)
# Y is self-similar at a cusp, so every scale of time errs alike unless steps shrink fast.
_AT_A_CUSP = Pattern(8, 4.0)
# Passes over the nodes for a step of two stages, and what the iterations for each part add.
_STAGES = {"linear": 3, "obstacle": 5, "driver": 10, "jumps": 25}


class Fitted(Regime):
    """Second order in the step and the spacing together, with that error extrapolated away."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.request)
        self.survey, self.plan, problem = survey, plan_nodes(survey), survey.problem
        self.window: Interval = Interval(survey, is_generous=False)
        self.pattern = _AT_A_CUSP if self.plan.cusps.size else _AT_A_KINK
        self.edges, self.restarts = survey.timeline.edges, survey.restarts
        self.checks_domain = not all(survey.edges)
        self.is_held = problem.obstacle is not None or problem.upper_obstacle is not None
        parts = {"obstacle": self.is_held, "driver": not survey.is_linear, "jumps": survey.jumps}
        self.stages = sum(cost for part, cost in _STAGES.items() if parts.get(part, True))
        self.refinements = (
            Refinement(_BOTH, f"the time step and grid spacing {self._where()}", fastest=8),
        )
        # Their integral is iterated, which is slow if a step holds several large ones.
        if survey.jumps and not survey.has_diffusive_jumps:
            halvings = max(
                int(np.ceil(np.log2(survey.jumps.rate * self.maturity / self.steps(Level())))), 0
            )
            self.first = Level(time=halvings)
        self.cuts: dict[int, Partition] = {}
        self.results: dict[Level, Trial] = {}

    def cells(self, level: Level) -> int:
        return self.plan.cells(level)

    def grid(self, level: Level) -> Grid:
        return Implicit(self.survey, self.plan.nodes(level), level, self.cuts)

    def improved(
        self, level: Level, trial: Trial, done: Mapping[Level, Trial | TrialError]
    ) -> Trial:
        coarse = done.get(level.moved(_BOTH, -1))
        if not isinstance(coarse, Trial):
            return trial
        if level not in self.results:
            pairs = zip(trial.profiles, coarse.profiles, strict=True)
            self.results[level] = replace(
                trial, profiles=[self._extrapolated(*each) for each in pairs]
            )
        return self.results[level]

    def _extrapolated(self, fine: Profile, coarse: Profile) -> Profile:
        problem, t = self.survey.problem, fine.t

        def y(x: Array) -> Array:
            values, bounds = fine.y_at(x), obstacles(problem, t, x)
            change = (values - coarse.y_at(x)) / 3
            for bound in bounds:  # on an obstacle the change is only that of interpolating
                if bound is not None:
                    change[np.abs(values - bound) <= TOUCHING * np.abs(values)] = 0.0
            return between(values + change, *bounds)

        if isinstance(fine.y_at, LocalPolynomial):
            return fitted_profile(problem, t, fine.x, y(fine.x), fine.y_at.cuts, fine.closed)
        return replace(exact_profile(problem, t, y, fine.x), has_event=fine.has_event)

    def audit(self, level: Level, trial: Trial) -> list[Finding]:
        survey, reach = self.survey, self.survey.reach

        def look() -> Iterator[Finding]:
            yield from hidden_features(survey, trial, self.plan.nodes(level).cuts)
            if self.plan.loose:
                yield self._loose_pins(trial.nodes(0.0))
            for name in OBSTACLES:
                if name in survey.breaks and survey.breaks[name].is_rough:
                    yield self._unfound_pins(name, trial.nodes(0.0))

        noise = trial.noise + self.window.jitter(trial.profiles[0]) + 2 * reach.negligible
        rounding = Finding("round-off", reach.gain * noise)
        return [rounding, *trial.findings, *self.hidden(level, look, reach.negligible)]

    def _loose_pins(self, nodes: Array) -> Finding:
        """Y is held at the nearest node instead, which errs by up to half a cell's rise."""
        reach, ruler = self.survey.reach, self.survey.ruler
        x, jump, turn = np.array(self.plan.loose).T
        slope = np.abs(turn) + np.abs(jump) / (reach.spread * ruler.volatility(x))
        error = slope * np.interp(x, nodes, np.gradient(nodes)) * reach.chance(ruler.w(x)) / 2
        cause = "a kink or jump of an obstacle that moves too irregularly for nodes to follow"
        return Finding(cause, float(error.max()), FINER)

    def _unfound_pins(self, name: str, x: Array) -> Finding:
        """Any node at which the obstacle juts toward Y may be beside a pin that has none."""
        survey, sign = self.survey, 1 if name == "obstacle" else -1
        chance, share = (
            survey.reach.chance(survey.ruler.w(x[1:-1])),
            np.diff(x)[1:] / (x[2:] - x[:-2]),
        )
        rows = (obstacle_at(survey.problem, name, t, x) for t in survey.moments)
        juts = [sign * (b[1:-1] - share * b[:-2] - (1 - share) * b[2:]) for b in rows]
        error = np.nan_to_num(chance * juts, posinf=0).max(initial=0)
        return Finding(f"noise or endless detail in {name} (smooth it)", 2 * float(error), FINER)

    def finished(self, profile: Profile, trial: Trial) -> Profile:
        return (
            one_sided(self.survey.problem, profile, 0.0, self.request.cover)
            if self.is_held
            else profile
        )

    def _where(self) -> str:
        survey = self.survey
        if self.is_held:
            return "at an obstacle"
        if self.plan.cusps.size:
            return "at a jump of terminal, under a nonlinear driver"
        if names := [name for name, found in sorted(survey.breaks.items()) if found]:
            return f"at a kink or jump in x of {' and '.join(names)}"
        if edges := [edge for edge in survey.edges if edge]:
            return f"near x={round(edges[0].x, 12):g}, {edges[0].kind.value}"
        return "(a steep front, fine detail far from x0, or a stiff or rough driver)"
