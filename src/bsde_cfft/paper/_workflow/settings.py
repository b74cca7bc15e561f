"""Read and validate the settings. Whatever is left out takes the paper's value."""

import codecs
import copy
import difflib
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ..._scalars import check_damping, check_intervals, check_steps, count, number

Settings = dict[str, Any]
Row = tuple[int, float, int]  # the steps n, the length L and the intervals N of one solve

PAPER: Settings = {
    "payoff": "call",
    "market": {
        "spot": 100.0,
        "strike": 100.0,
        "rate": 0.01,
        "borrow_rate": 0.01,
        "dividend": 0.0,
        "expected_return": 0.05,
        "volatility": 0.2,
        "maturity": 1.0,
    },
    "damping": -3.0,
    "grid": {"steps": 1000, "length": 10.0, "intervals": 4096},
    "sweep": {
        "steps": [1000, 2000, 5000],
        "lengths": [10.0, 12.0, 14.0],
        "intervals": [1024, 2048, 4096],
    },
}
_PAYOFFS = ("call", "put")
_SIGNED = {
    "market.rate",
    "market.borrow_rate",
    "market.dividend",
    "market.expected_return",
    "damping",
}


class SettingsError(ValueError):
    """A setting is unknown or out of range, or its file cannot be read."""


def load(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Settings:
    """The paper's settings, updated from each YAML file in turn and then from `overrides`."""
    settings = copy.deepcopy(PAPER)
    settings["market"]["borrow_rate"] = None  # unless it is given, it follows the rate
    for path in files:
        with _reported(str(path)):
            settings = _merge(settings, _read(path), "")
    with _reported("the command line"):
        settings = _merge(settings, overrides or {}, "")
    given = [*map(str, files), "the command line"] if overrides else map(str, files)
    with _reported(" or ".join(given)):
        _settle_borrow_rate(settings["market"])
        _check_grids(settings)
    return settings


def as_call_at_one_rate(settings: Settings) -> Settings:
    """`settings` without the two that act on the figures alone: the payoff and the borrow rate."""
    market = settings["market"]
    return settings | {"payoff": "call", "market": market | {"borrow_rate": market["rate"]}}


def _settle_borrow_rate(market: Settings) -> None:
    if market["borrow_rate"] is None:
        market["borrow_rate"] = market["rate"]
    if market["borrow_rate"] < market["rate"]:
        raise ValueError(
            f"market.borrow_rate={market['borrow_rate']:g} is below market.rate={market['rate']:g}"
            ", which is an arbitrage; pass at least the rate, or leave it out."
        )


@contextmanager
def _reported(source: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise SettingsError(f"Bad settings in {source}: {error}") from None


def sweep_rows(settings: Settings) -> list[Row]:
    sweep = settings["sweep"]
    return list(itertools.product(sweep["steps"], sweep["lengths"], sweep["intervals"]))


def flatten(settings: Settings, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


class _Loader(yaml.BaseLoader):
    """Refuses repeated keys. Leaves values as text, because YAML 1.1 misreads 1e-3 and 010."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for i, (key, _) in enumerate(node.value):
            if key.value in keys[:i]:
                line = key.start_mark.line + 1
                raise ValueError(f"'{key.value}' appears again on line {line}; keep one.")
        return super().construct_mapping(node, deep)


def _read(path: Path) -> Any:
    try:
        content = path.read_bytes()
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
        # Text pasted from a page has no-break and other spaces, which YAML takes for letters.
        text = re.sub(r"\s", lambda s: " " if unicodedata.category(s[0]) == "Zs" else s[0], text)
        return yaml.load(text, _Loader) or {}
    except OSError as error:
        raise ValueError(f"{error.strerror}; pass the path of a YAML file.") from None
    except (UnicodeDecodeError, yaml.reader.ReaderError) as error:
        where = error.start if isinstance(error, UnicodeDecodeError) else error.position
        raise ValueError(f"byte {where} is not UTF-8 text; save it as UTF-8.") from None
    except yaml.YAMLError as error:
        raise ValueError(f"it is not valid YAML (indent with spaces): {error}") from None


def _merge(old: Any, new: Any, name: str) -> Any:
    """`new`, checked against the shape and type of `old`."""
    if isinstance(old, dict):
        if not isinstance(new, Mapping):
            raise ValueError(f"{name or 'the file'} is {new!r}; give the keys {', '.join(old)}.")
        prefix = f"{name}." if name else ""
        for key in new:
            if key not in old:
                close = difflib.get_close_matches(str(key).lower(), old, 1)
                hint = f"did you mean '{close[0]}'?" if close else f"use {', '.join(old)}."
                raise ValueError(f"'{prefix}{key}' is not a setting; {hint}")
        return old | {key: _merge(old[key], value, prefix + key) for key, value in new.items()}
    if isinstance(old, list):
        values = [_merge(old[0], each, name) for each in (new if isinstance(new, list) else [new])]
        if not values or len(set(values)) < len(values):
            raise ValueError(f"{name}={values} is empty or repeats a value; list each value once.")
        return values
    if name == "payoff":
        if str(new).lower() not in _PAYOFFS:
            raise ValueError(f"payoff={new!r} is not offered; write {' or '.join(_PAYOFFS)}.")
        return new.lower()
    if isinstance(new, str):
        try:
            new = float(new.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise ValueError(
                f"{name}={new!r} is not a number; write it like 0.05 or 1e3."
            ) from None
    return (
        count(name, new)
        if isinstance(old, int)
        else number(name, new, positive=name not in _SIGNED)
    )


@contextmanager
def _within(section: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {section}, {error}") from None


def _check_grids(settings: Settings) -> None:
    """Run the solver's own checks on the grids now, so that a bad one fails before any job."""
    check_damping(settings["damping"])
    grid, sweep = settings["grid"], settings["sweep"]
    for section, steps, lengths, sizes in (
        ("grid", grid["steps"], [grid["length"]], [grid["intervals"]]),
        ("sweep", max(sweep["steps"]), sweep["lengths"], sweep["intervals"]),
    ):
        with _within(section):
            check_steps(steps)
            for intervals in sizes:
                check_intervals(intervals)
            check_damping(settings["damping"], max(lengths))
            market = settings["market"]
            if abs(math.log(market["strike"] / market["spot"])) >= min(lengths) / 2:
                raise ValueError(
                    f"length={min(lengths):g} leaves market.strike={market['strike']:g} off the "
                    "grid; pass a length above 2 |ln(strike / spot)|."
                )
