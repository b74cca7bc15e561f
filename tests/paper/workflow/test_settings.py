"""config.yaml as people write it."""

import pytest
from oracles import ROOT

from bsde_cfft.paper._workflow.files import write
from bsde_cfft.paper._workflow.settings import PAPER, SettingsError, load

TEXT = (ROOT / "config.yaml").read_text(encoding="utf-8")


@pytest.fixture
def loaded(tmp_path):
    def read(content):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load([path])

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends(loaded, encoding, newline):
    text = "market:\n  rate: 1e-3\ngrid:\n  steps: 1e2\n  intervals: 0100\nsweep:\n  lengths: 8\n"
    settings = loaded(text.replace("\n", newline).encode(encoding))
    assert settings["market"] == PAPER["market"] | {"rate": 0.001, "borrow_rate": 0.001}
    assert settings["grid"] == {"steps": 100, "length": 10, "intervals": 100}
    assert settings["sweep"]["lengths"] == [8]


def test_the_borrow_rate_follows_the_last_rate_unless_it_is_given():
    def borrow_rate(**market):
        return load([ROOT / "config.yaml"], {"market": market})["market"]["borrow_rate"]

    assert [borrow_rate(rate=0.05), borrow_rate(rate=-0.01)] == [0.05, -0.01]
    assert borrow_rate(rate=0.02, borrow_rate=0.03) == 0.03


def test_no_break_spaces_are_spaces(loaded):
    assert loaded("grid:\u00a0\n\u00a0\u00a0steps:\u202f50\n")["grid"]["steps"] == 50


def test_the_shipped_file_names_every_setting(loaded):
    assert loaded(TEXT).keys() == PAPER.keys()
    assert all(
        f"{key}:" in TEXT for section in ("market", "grid", "sweep") for key in PAPER[section]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "market: {volatilty: 0.3}",
            "'market.volatilty' is not a setting; did you mean 'volatility'",
        ),
        ("colour: red", "'colour' is not a setting; use payoff, market, damping"),
        ("payoff: straddle", "payoff='straddle' is not offered; write call or put"),
        ("payoff: [put]", "payoff=.* is not offered"),
        ("market: {borrow_rate: 3%}", "market.borrow_rate='3%' is not a number"),
        ("market: {borrow_rate: 0}", "market.borrow_rate=0 is below market.rate=0.01"),
        ("market: {volatility: -0.2}", "market.volatility=-0.2 is out of range; pass a positive"),
        ("market: {rate: 5%}", "market.rate='5%' is not a number"),
        ("market: {rate: nan}", "market.rate=nan is out of range"),
        ("market: {strike: 1e6}", "in grid, length=10 leaves market.strike=1e.06 off the grid"),
        ("market: 3", "market is '3'; give the keys spot"),
        ("damping:", "damping='' is not a number"),
        ("damping: [1]", r"damping=\['1'\] is not a number"),
        ("damping: -1", "damping=-1 makes the shift singular"),
        ("damping: -60", "in sweep, damping=-60 overflows on a grid of length=14"),
        ("damping: -2\ndamping: -3", "'damping' appears again on line 2"),
        ("grid: {steps: 10.5}", "grid.steps=10.5 is out of range; pass a whole number"),
        ("sweep: {intervals: [64, 65]}", "in sweep, intervals=65 is odd"),
        ("sweep: {steps: []}", "sweep.steps=.* is empty or repeats"),
        ("grid: {steps: 1e12}", "in grid, steps=1000000000000 is past the size limit"),
        ("grid:\n\tsteps: 5", "not valid YAML"),
        (b"# caf\xe9\n", "not UTF-8"),
    ],
)
def test_bad_settings_are_named(loaded, text, message):
    with pytest.raises(SettingsError, match=f"config.yaml: .*{message}"):
        loaded(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(SettingsError, match="absent.yaml: No such file"):
        load([tmp_path / "absent.yaml"])


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(path, content):
        path.write_text("half")
        raise KeyboardInterrupt

    target = tmp_path / "table.csv"
    write(target, b"old")
    monkeypatch.setattr(type(target), "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(target, b"new")
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"
