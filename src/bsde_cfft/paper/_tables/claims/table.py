"""The table of the paper's claims."""

from collections import Counter

import numpy as np

from ..._workflow.arrays import Arrays
from ..._workflow.settings import PAPER, Settings, as_call_at_one_rate
from ..markup import Table
from ..verdict import changed
from . import analysis, numerical, scope
from .claim import EXPERIENCE, FAILS, HOLDS, IN_PART, NOT_TESTED, ORDER_SLACK, OURS

_COLUMNS = ["claim", "where", "test", "result", "verdict", "kind"]
_METHOD = f"""\
Each claim is put in our words, and run on the paper's scheme: Algorithm 1 with its Euler steps and
its damping, as [the report](../docs/replication.md#settings) reads it. Options in the paper's
market have its floor. A test names its cases and what each must meet. A claim **{HOLDS}** if every
case does, and is **{NOT_TESTED}** if it has no cases. Otherwise the verdict depends on its kind.

- A lemma, a proposition, a theorem, a bound, an order or a formula is stated for all cases. It
  **{FAILS}** if one case within its assumptions does. A fitted order may fall short of the claimed
  one by {ORDER_SLACK}. A computation can refute such a claim, but cannot prove it.
- A report of {EXPERIENCE} **{IN_PART}** if some cases meet the test, and {FAILS} if none does.
- Rows of the kind *{OURS}* are not the paper's claims, and are not counted.

The *stability map* is the set of 30 grids in [stability.png](../figures/stability.png)."""


def claims(
    sweep: Arrays,
    ablation: Arrays,
    grids: Arrays,
    paths: Arrays,
    refined: Arrays,
    bounds: Arrays,
    surface: Arrays,
    cost: Arrays,
    problems: Arrays,
    settings: Settings,
) -> Table:
    with np.errstate(all="ignore"):  # the error of a solution that blew up is infinite
        tested = [
            numerical.old_scheme_fails_at_the_edges(sweep),
            numerical.smaller_edge_error(sweep, ablation),
            numerical.less_oscillation(sweep, ablation),
            numerical.better_overall(sweep),
            numerical.none_out_of_the_money(sweep, ablation),
            numerical.accurate_surface(surface, sweep),
            numerical.grows_with_length(bounds),
            numerical.grows_toward_the_edge(bounds, settings["damping"]),
            numerical.damping_causes_the_growth(ablation),
            numerical.fixed_damping_is_cheaper(cost),
            numerical.more_stable(grids, ablation),
            analysis.lemma_1(bounds),
            analysis.unshifted_is_poor(bounds),
            analysis.shift_makes_it_smaller(bounds),
            analysis.bound_on_y(bounds),
            analysis.bound_on_z(bounds),
            analysis.order_of_z(bounds),
            analysis.lemma_2(bounds),
            analysis.proposition(refined, grids, bounds),
            analysis.theorem(paths, refined),
            analysis.term_in_space(bounds),
            analysis.truncation_term(bounds),
            scope.specialises_to_black_scholes(surface),
            scope.american_call(problems, "printed"),
            scope.general_bsdes(problems),
            numerical.fixed_damping_is_more_stable(ablation),
            analysis.missing_term(refined),
            scope.american_call(problems, "corrected"),
        ]
    counts = Counter(claim.verdict for claim in tested if claim.kind != OURS)
    verdicts = [each for each in (HOLDS, IN_PART, FAILS, NOT_TESTED) if counts[each]]
    tallies = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in verdicts)
    note = f"**Of the paper's {counts.total()} claims, {tallies}.**\n\n{_METHOD}"
    if changes := ", ".join(changed(as_call_at_one_rate(settings), *PAPER)):
        note += f"\n\nThese are not the paper's settings, and its grids are replaced: {changes}."
    return Table(
        "The paper's claims",
        note,
        _COLUMNS,
        [[getattr(claim, column) for column in _COLUMNS] for claim in tested],
    )
