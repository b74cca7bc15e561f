"""The three loops of docs/your-own-scheme.md, read from that page so that its text is tested."""

import ast
import re
from pathlib import Path

import numpy as np

_PAGE = Path(__file__).parents[1] / "docs/your-own-scheme.md"
_code = "".join(re.findall(r"```python\n(.*?)```", _PAGE.read_text(encoding="utf-8"), re.DOTALL))
_definitions = [each for each in ast.parse(_code).body if isinstance(each, ast.FunctionDef)]
exec(compile(ast.Module(_definitions, []), str(_PAGE), "exec"), _names := {"np": np})

euler_scheme = _names["euler_scheme"]
theta_scheme = _names["theta_scheme"]
two_step_scheme = _names["two_step_scheme"]
ORDERS = {euler_scheme: 1, theta_scheme: 2, two_step_scheme: 2}
