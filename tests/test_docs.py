"""Every example in the README, the docs and the docstrings, and the facts that they repeat."""

import doctest
import re
import shlex
import shutil

import pytest
from support import ROOT

import perishlot
from perishlot import history, items, own_models, planning
from perishlot.formulations.definitions import declarations as inputs
from perishlot.formulations.inputs import choices
from perishlot.formulations.models import MODELS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, cli, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for folder in ("data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"console", "pycon", "sh", "text"}

    for command, expected in re.findall(
        r"^\$ perishlot (.*)\n((?:[^$\n].*\n|\n)*)", "".join(blocks(text, "console")), re.MULTILINE
    ):
        status, out, _ = cli(*shlex.split(command))
        assert status == 0, command
        assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS), out
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(text, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0

    # Installing is left to .ci/run; here the other commands run, and make's targets must exist.
    for line in "".join(blocks(text, "sh")).splitlines():
        if line.startswith("perishlot"):
            assert cli(*line.split()[1:])[0] == 0
    for target in re.findall(r"(?:^|`)make (\w+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize(
    "module", [perishlot, items, own_models, planning, history, inputs, choices]
)
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_the_inputs_table_matches_the_declarations():
    text = (ROOT / "docs/models/general.md").read_text(encoding="utf-8").replace("\\|", "|")
    for of in MODELS["general"].inputs.values():
        assert f"| `{of.name}` | {of.symbol} | {of.default_text} | {of.description} |" in text


def test_the_reference_lists_every_public_name_and_column():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    columns = perishlot.solve_table(ROOT / "data/samples/papers.csv").columns
    assert [
        name for name in (*perishlot.__all__, *columns) if not re.search(rf"`{name}[`(]", text)
    ] == []
    assert all(callable(getattr(perishlot, name)) for name in perishlot.__all__)
