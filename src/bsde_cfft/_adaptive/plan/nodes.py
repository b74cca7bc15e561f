"""Nodes that are fitted to a problem: on its edges and breaks, and dense where Y bends most."""

from dataclasses import dataclass

import numpy as np

from ..._checks import EPS, Array, evaluate
from ..._functions import OBSTACLES, terminal_at
from ..findings import WIDENING, Level
from ..survey.breaks import Break, Track
from ..survey.fan import MEDIAN, SCORES
from ..survey.record import Survey
from ..survey.terrain import Kind

_DENSITY = 6  # cells to a standard deviation at level 0; fewer leave each step mostly overhead
_FEWEST = 16  # cells at level 0, if barriers or edges leave less room than that
_THINNING = 2.0  # standard deviations from the median's way, past which cells grow in proportion
_CLUSTER_WIDTH = 0.3  # standard deviations, when there is no drift to thin a boundary layer
_CLUSTER_SHARE = 0.5  # of a standard deviation's cells, for each factor e in the distance
_CLUSTERS = 8  # at most, the nearest to x0
_MAX_ANCHORS = 400  # beyond this, kinks are left between nodes
_TWIN_GAP = 1e-10  # standard deviations: the error in a break's place, against round-off
_MIN_CELLS = 2  # between anchors, at level 0
_TABLE = np.linspace(0, 1, 2001)
_NEAR = np.outer([-1, 1], np.geomspace(1e-13, 1, 300)).ravel()


@dataclass(frozen=True)
class Nodes:
    """Each break is an *anchor* with a node just either side, so that Y may kink there."""

    x: Array
    cuts: Array  # the index of the second node of each pair
    knots: Array  # the ends and the anchors
    tracks: dict[int, Track]  # of those knots that move
    has_cusps: bool

    def at(self, t: float) -> tuple[Array, Array | float]:
        """The positions and the velocities."""
        if not self.tracks:
            return self.x, 0.0
        shifts, speeds = np.zeros((2, len(self.knots)))
        for i, track in self.tracks.items():
            shifts[i], speeds[i] = track.path(t) - self.knots[i], track.path.deriv()(t)
        return self.x + np.interp(self.x, self.knots, shifts), np.interp(self.x, self.knots, speeds)


@dataclass(frozen=True)
class NodePlan:
    survey: Survey
    anchors: Array
    tracks: dict[float, Track]  # by anchor
    loose: tuple[Break, ...]  # pins that have no anchor
    clusters: Array  # in standard deviations
    cusps: Array  # where a nonlinear driver meets a jump, which makes Y self-similar

    def cells(self, level: Level) -> int:
        return int(self._segments(level.domain)[2].sum()) * 2 ** (level.space // 2)

    def nodes(self, level: Level) -> Nodes:
        ruler, spread = self.survey.ruler, self.survey.reach.spread
        knots, ends, counts = self._segments(level.domain)
        counts = counts * 2 ** (level.space // 2)
        index = np.append(0, np.cumsum(counts))
        first, last = ruler.w(knots[[0, -1]]) / spread
        near = (np.append(self.clusters, self.cusps)[:, None] + _NEAR).ravel()
        core = np.sinh(np.interp(_TABLE, [0, 1], np.arcsinh([first, last])))
        table = np.unique(
            np.concatenate([core, first + (last - first) * _TABLE, near.clip(first, last)])
        )
        u = np.interp(np.interp(np.arange(index[-1] + 1), index, ends), self._count(table), table)
        x = ruler.x(u * spread)
        x[index] = knots

        is_anchor = np.isin(knots, self.anchors)
        at, tracks = index[is_anchor], [self.tracks.get(x) for x in knots.tolist()]
        gap = _TWIN_GAP * spread * ruler.volatility(x[at]) + 8 * EPS * np.abs(x[at])
        gap += 3 * np.array([track.misfit if track else 0.0 for track in tracks])[is_anchor]
        gap = np.minimum(gap, np.minimum(x[at] - x[at - 1], x[at + 1] - x[at]) / 4)
        x[at] -= gap
        x = np.insert(x, at + 1, x[at] + 2 * gap)
        moving = {i: track for i, track in enumerate(tracks) if track}
        return Nodes(x, at + 1 + np.arange(len(at)), knots, moving, bool(self.cusps.size))

    def _segments(self, widenings: int) -> tuple[Array, Array, Array]:
        """The knots, their values of `_count`, and the cells between them at level 0."""
        reach, ruler = self.survey.reach, self.survey.ruler
        low, high = reach.span
        # A wider grid keeps the nodes of the narrower, so that only the domain differs.
        extra = (WIDENING ** np.arange(min(widenings, 0), widenings + 1) - 1) * (high - low) / 2
        ends = ruler.x(ruler.clip(np.concatenate([low - extra, high + extra])))
        knots = np.union1d(
            ends, self.anchors[(self.anchors > ends.min()) & (self.anchors < ends.max())]
        )
        counted = self._count(ruler.w(knots) / reach.spread)
        return knots, counted, np.maximum(np.ceil(np.diff(counted)), _MIN_CELLS).astype(int)

    def _count(self, u: Array) -> Array:
        """The number of cells up to `u` standard deviations, at level 0."""
        reach = self.survey.reach
        lead = np.abs(SCORES) <= reach.steepness - 1
        way = reach.w[:, lead | (SCORES == 0)] / reach.spread
        low = min(reach.w[:, MEDIAN].min(), reach.visited[0]) / reach.spread
        high = max(reach.w[:, MEDIAN].max(), reach.visited[1]) / reach.spread
        inside = np.clip(u, min(low, way.min() + 1), max(high, way.max() - 1))
        count = (inside + _THINNING * np.arcsinh((u - inside) / _THINNING)) * reach.steepness**0.5
        width = min(_CLUSTER_WIDTH, 1 / (1 + 2 * reach.travel))
        for centre in self.clusters:
            count += _CLUSTER_SHARE * np.arcsinh(np.clip(u - centre, -1, 1) / width)
        for centre in self.cusps:
            count += 2 * np.cbrt(np.clip(u - centre, -1, 1))
        return max(_DENSITY, _FEWEST * reach.spread / np.ptp(reach.span)) * count


def plan_nodes(survey: Survey) -> NodePlan:
    problem, reach, ruler = survey.problem, survey.reach, survey.ruler
    pins = [survey.breaks[name] for name in OBSTACLES if name in survey.breaks]
    standing = [each for found in survey.breaks.values() for each in found.standing]
    if len(standing) > _MAX_ANCHORS:
        standing = [b for b in standing if b.jump] + [b for found in pins for b in found.standing]
    cusps = [] if survey.is_linear else [each.x for each in survey.terminal_breaks if each.jump]
    anchors = _distinct(np.array([*(each.x for each in standing), *cusps]), survey)

    barriers = [edge.x for edge in survey.edges if edge and edge.kind is Kind.BARRIER]
    if barriers and not survey.is_linear:  # terminal and rebate may differ where they meet
        x = np.array(barriers)
        jumps = terminal_at(problem, x) - evaluate("rebate", problem.rebate, x, problem.maturity, x)
        cusps += x[np.abs(jumps) > reach.negligible].tolist()

    tracks: dict[float, Track] = {}
    loose = [each for found in pins for each in found.loose]
    times = np.linspace(0, problem.maturity, len(SCORES))
    paths = [np.full(len(times), x) for x in (*ruler.x(np.array(reach.span)), *anchors)]
    for name, found in survey.breaks.items():
        for track in found.moving:
            path = track.path(times)
            # Nodes cannot pass each other, so a track must stay clear of every other knot.
            if all(np.ptp(np.sign(path - other)) == 0 for other in paths):
                paths.append(path)
                tracks[float(path[0])] = track
            elif name in OBSTACLES and not any(np.allclose(path, other) for other in paths):
                size = reach.size / reach.spread / float(ruler.volatility(path[0]))
                loose += [Break(float(x), 0.0, size) for x in path[:: len(times) // 8]]

    sharp = [b.x for found in pins for b in found.standing] + list(tracks)
    sharp += barriers
    if reach.travel > 1 and (problem.obstacle is not None or problem.upper_obstacle is not None):
        sharp.append(problem.x0)  # against a drift, an obstacle is felt only in a thin layer
    clusters, singular = (
        np.array(sorted(ruler.w(np.array(points)) / reach.spread, key=abs)[:_CLUSTERS])
        for points in (sharp, cusps)
    )
    return NodePlan(
        survey, np.union1d(anchors, list(tracks)), tracks, tuple(loose), clusters, singular
    )


def _distinct(points: Array, survey: Survey) -> Array:
    """Sorted, and without those that two functions share."""
    points = np.sort(points)
    w = np.append(survey.reach.span[0], survey.ruler.w(points))
    return points[np.diff(w) > 100 * _TWIN_GAP * survey.reach.spread]
