"""The gallery: its answers against their sources, and against the lines that its table prints."""

import numpy as np
import pytest

from bsde_cfft import FBSDE, SecondOrderBSDE
from bsde_cfft.gallery import GALLERY
from bsde_cfft.paper._beyond.solved import statement
from bsde_cfft.paper._beyond.tables import IMPORTS
from bsde_cfft.paper._workflow.recipes import code_files
from tests.references import closed, recipes, systems
from tests.references import gallery as outside

LOOSER = {"Bermudan call on the maximum of three": 3e-2, "control in three dimensions": 1e-4}
CLOSED_FORMS = [name for name, entry in GALLERY.items() if entry.y_at]


@pytest.mark.slow
@pytest.mark.parametrize("name", GALLERY)
def test_the_printed_statement_gives_the_answer(name):
    entry, names = GALLERY[name], {}
    tolerance = LOOSER.get(name, entry._recipe.tolerance)
    exec(f"{IMPORTS}\n{statement(entry._recipe._replace(tolerance=tolerance))}", names)
    s = names["solution"]
    assert np.shape(s.y0) == np.shape(entry.y0) and np.abs(s.y0 - entry.y0).max() <= tolerance
    assert np.abs(s.y0 - entry.y0).max() - entry.y0_error <= s.error <= tolerance
    if entry.z0 is not None:
        assert np.shape(s.z0) == np.shape(entry.z0)
        assert np.abs(s.z0 - entry.z0).max() <= s.z_error + entry.z0_error


@pytest.mark.slow
@pytest.mark.parametrize("name", outside.VALUES)
def test_y0_and_z0_are_what_their_source_gives(name):
    (value, h), entry = outside.VALUES[name], GALLERY[name]
    x0 = np.array(entry.problem.x0)
    assert value(entry.problem.x0) == pytest.approx(entry.y0, abs=entry.y0_error, rel=0)
    if x0.ndim:
        gradient = [outside.slope(lambda s, e=e: value(x0 + s * e), 0, h) for e in np.eye(2)]
        z0 = gradient @ entry.problem.volatility_at(0, x0)
    else:
        state = (entry.y0, entry.z0) if isinstance(entry.problem, FBSDE) else ()
        volatility = entry.problem.volatility_at(0, x0, *state)
        z0 = volatility * outside.slope(value, entry.problem.x0, h)
    assert z0 == pytest.approx(entry.z0, abs=entry.z0_error + 1e-12, rel=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "compute"),
    [
        ("CEV call", lambda: closed.cev_call(100, 100, 0.03, 2.5, 0.5, 1)),
        ("rate curve", recipes.call_on_a_rate_curve),
        ("callable bond", recipes.callable_bond),
        ("uncertain volatility", recipes.uncertain_butterfly),
        ("Merton's portfolio", recipes.merton_portfolio),
        ("SABR call", recipes.sabr_call),
        ("dividends until ruin", lambda: systems.dividends_until_ruin(1, 3, 0.5, 1, 0.1)),
        ("control in two dimensions", lambda: outside.control(2)),
        ("control in three dimensions", lambda: outside.control(3)),
        ("control in 100 dimensions", lambda: outside.control(100)),
        ("Allen–Cahn in 100 dimensions", outside.allen_cahn_in_100_dimensions),
    ],
)
def test_y0_is_what_its_source_gives(name, compute):
    assert compute() == pytest.approx(GALLERY[name].y0, abs=GALLERY[name].y0_error + 1e-11, rel=0)


def test_z0_of_the_sabr_call():
    entry = GALLERY["SABR call"]
    z0 = outside.sabr_gradient() @ entry.problem.volatility_at(0, entry.problem.x0)
    assert z0 == pytest.approx(entry.z0, abs=entry.z0_error, rel=0)


@pytest.mark.parametrize("left", [0.003, 0.3, 0.9])  # as a part of the maturity
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_closed_form_solves_its_equation(name, left):
    entry, p = GALLERY[name], GALLERY[name].problem
    scale = {"CEV call": 20, "CIR bond": 0.03}.get(name, 0.2)
    t, h = p.maturity * (1 - left), scale * left**0.5 / 50
    x = p.x0 + scale * np.array([-0.5, 0, 0.05, 0.8])

    def u_x(x):
        return outside.slope(lambda x: entry.y_at(t, x), x, h)

    y, z, gamma = entry.y_at(t, x), entry.z_at(t, x), outside.slope(u_x, x, h)
    state = (y, z) if isinstance(p, FBSDE) else ()
    sigma = p.volatility_at(t, x, *state)
    terms = [
        outside.slope(lambda t: entry.y_at(t, x), t, p.maturity * left / 200),
        p.drift_at(t, x, *state) * u_x(x),
        sigma**2 / 2 * gamma,
        p.driver_at(t, x, y, z, gamma)
        if isinstance(p, SecondOrderBSDE)
        else p.driver_at(t, x, y, z),
    ]
    if p.jumps:
        j, weights = closed.gauss([-2, 3], 200)
        terms.append((entry.y_at(t, x[:, None] + j) - y[:, None]) * p.jumps(j) @ weights)
    size = np.abs([y, *terms]).max()
    assert np.abs(sum(terms)).max() < 1e-6 * size
    assert np.abs(z - sigma * u_x(x)).max() < 1e-8 * size
    assert entry.y_at(p.maturity, x) == pytest.approx(p.terminal(x) + 0 * x, abs=1e-12)
    assert np.isfinite(entry.z_at(p.maturity, x)).all()


def test_the_closed_forms_at_barriers_and_walls():
    assert GALLERY["up-and-out call"].y_at(0.5, np.log(125) + [-1e-12, 1]) == pytest.approx(
        [0, 0], abs=1e-9
    )
    dividends = GALLERY["dividends until ruin"]
    assert (dividends.y_at(249, 1e-14), dividends.z_at(249, 3)) == pytest.approx((0, 1), abs=1e-12)
    assert dividends.y_at(250 - 1e-4, [1, 2.9]) == pytest.approx([0, 0], abs=1e-10)


def test_what_each_source_promises():
    for entry in GALLERY.values():
        assert (entry.y_at is None) == (entry.z_at is None) == (entry.source != "closed form")
        assert entry.z0 is not None or entry.source not in ("closed form", "quadrature")
        assert (entry.z0 is None) == (entry.z0_error is None)


def test_features_and_that_nothing_can_be_changed():
    assert GALLERY["game put"].features == {"obstacle", "upper_obstacle"}
    assert GALLERY["swing option"].features == {"VectorBSDE", "events"}
    assert GALLERY["Heston call"].features == GALLERY["rate curve"].features == frozenset()
    with pytest.raises(TypeError):
        GALLERY["mine"] = GALLERY["sine"]
    with pytest.raises(ValueError, match="read-only"):
        GALLERY["Heston call"].z0[0] = 0
    with pytest.raises(ValueError, match="t=2 is out of range"):
        GALLERY["sine"].y_at(2, 0)


def test_cgmy_with_all_its_jumps_has_the_price_of_fang_and_oosterlee():
    assert recipes.cgmy_call(0) == pytest.approx(19.812948843, abs=1e-9)


@pytest.mark.slow
def test_the_table_is_rebuilt_when_any_entry_changes():
    stated_in = {entry._recipe.state.__code__.co_filename for entry in GALLERY.values()}
    assert stated_in <= set(map(str, code_files("other_bsdes")))
