"""The table of the paper's claims."""

from collections import Counter

import numpy as np

from ..._workflow.files import Arrays
from ..._workflow.settings import PAPER, Settings, as_call_at_one_rate
from ..markup import Table
from ..verdict import changed
from . import analysis, numerical, scope
from .claim import FAILS, HOLDS, IN_PART, ORDER_SLACK

_METHOD = f"""\
Each claim is put in our words, and run on the paper's scheme: Algorithm 1 with its Euler steps, its
damping and its floor, as [the report](../docs/replication.md#settings) reads it. A test names its
cases and what each must meet. The claim **{HOLDS}** if every case does, **{FAILS}** if none does,
and **{IN_PART}** otherwise. A fitted order may fall short of the claimed one by {ORDER_SLACK}."""


def claims(
    sweep: Arrays,
    ablation: Arrays,
    grids: Arrays,
    paths: Arrays,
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
            numerical.less_oscillation(sweep),
            numerical.better_overall(sweep),
            numerical.none_out_of_the_money(sweep, ablation),
            numerical.accurate_surface(surface, sweep),
            numerical.grows_with_length(bounds),
            numerical.grows_toward_the_edge(bounds, settings["damping"]),
            numerical.damping_causes_the_growth(ablation),
            numerical.fixed_damping_is_cheaper(cost),
            numerical.fixed_damping_is_more_stable(ablation),
            analysis.lemma_1(bounds),
            analysis.unshifted_is_poor(bounds),
            analysis.shift_makes_it_smaller(bounds),
            analysis.bound_on_y(bounds),
            analysis.bound_on_z(bounds),
            analysis.first_order_in_n(bounds),
            analysis.lemma_2(bounds),
            analysis.proposition(sweep, grids, settings),
            analysis.theorem(paths),
            analysis.term_in_space(bounds),
            analysis.truncation_term(bounds),
            scope.specialises_to_black_scholes(surface),
            scope.american_call(problems, "printed"),
            scope.american_call(problems, "corrected"),
            scope.general_bsdes(problems),
        ]
    counts = Counter(claim.verdict for claim in tested)
    note = f"**Of {len(tested)} claims, " + ", ".join(
        f"{verdict}: {counts[verdict]}" for verdict in (HOLDS, IN_PART, FAILS)
    )
    note += f".**\n\n{_METHOD}"
    if changes := ", ".join(changed(as_call_at_one_rate(settings), *PAPER)):
        note += f"\n\nThese are not the paper's settings, and its grids are replaced: {changes}."
    return Table(
        "The paper's claims",
        note,
        ["claim", "where", "test", "result", "verdict"],
        [[each.claim, each.where, each.test, each.result, each.verdict] for each in tested],
    )
