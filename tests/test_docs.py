"""The examples and the links in the docs, and the notebooks."""

import re

import jupytext
import nbclient
import pytest
from oracles import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_they_claim_and_links_resolve(page, capsys):
    text = page.read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    if page.name != "restating.md":  # which test_restating_page.py runs
        exec(code, {})
        claimed = re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)
        assert capsys.readouterr().out.splitlines() == claimed
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            headings = [re.sub(r"\]\(.*\)", "", each) for each in headings]  # a link shows its text
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("notebooks/*.py")), ids=lambda path: path.stem)
def test_notebooks_are_paired_and_run(script, tmp_path):
    notebook, stored = jupytext.read(script), jupytext.read(script.with_suffix(".ipynb"))
    assert jupytext.writes(stored, "py:percent") == script.read_text(encoding="utf-8")
    assert [cell.source for cell in stored.cells] == [cell.source for cell in notebook.cells]
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3", timeout=300)
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )
