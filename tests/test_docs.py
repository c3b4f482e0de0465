"""Every example in the README, the docs and the docstrings, and the facts that they repeat."""

import doctest
import re
import shlex
import shutil
from pkgutil import resolve_name

import pytest
from matplotlib import pyplot
from support import PUBLIC, ROOT

import perishlot
from perishlot.data.settings_file import read_settings
from perishlot.formulations.models import MODELS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
KINDS_OF_BLOCK = {"console", "math", "pycon", "sh", "text", "toml"}


def blocks(text, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_page(page, cli, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for folder in ("data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= KINDS_OF_BLOCK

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

    for settings in blocks(text, "toml"):
        (tmp_path / "example.toml").write_text(settings, encoding="utf-8")
        assert read_settings("example.toml")[1]

    # Installing is left to .ci/run; here the other commands run, and make's targets must exist.
    for line in "".join(blocks(text, "sh")).splitlines():
        if line.startswith("perishlot"):
            assert cli(*line.split()[1:])[0] == 0
    for target in re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("path", ["perishlot", *PUBLIC])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_docstring_example(path):
    example = doctest.DocTestParser().get_doctest(resolve_name(path).__doc__, {}, path, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert (failed, attempted > 0) == (0, True)


def test_a_users_class_lists_its_inputs():
    fee = perishlot.Input("paid on each order", default=2, symbol="F")
    taxed = perishlot.define_model(
        "with_a_fee", inputs={"fee": fee}, takes=["demand_rate"], required=["demand_rate"]
    )
    assert "fee : float, default 2\n    Paid on each order (F)." in taxed.__doc__
    assert "demand_rate : float\n" in taxed.__doc__
    assert "holding_cost" not in taxed.__doc__


def test_the_inputs_table_matches_the_declarations():
    text = (ROOT / "docs/models/general.md").read_text(encoding="utf-8").replace("\\|", "|")
    for of in MODELS["general"].inputs.values():
        assert f"| `{of.name}` | {of.symbol} | {of.default_text} | {of.description} |" in text


def test_the_reference_lists_every_public_name_and_column():
    text = (ROOT / "docs/reference/names-and-columns.md").read_text(encoding="utf-8")
    columns = perishlot.solve_table(ROOT / "data/samples/papers.csv").columns
    assert [
        name for name in (*perishlot.__all__, *columns) if not re.search(rf"`{name}[`(]", text)
    ] == []
    assert all(callable(getattr(perishlot, name)) for name in perishlot.__all__)


def test_the_planners_first_file_is_shown_as_it_is():
    text = (ROOT / "docs/tutorials/planner.md").read_text(encoding="utf-8")
    assert blocks(text, "text")[0] == (ROOT / "examples/items.csv").read_text(encoding="utf-8")


def test_the_walks_through_the_code_name_real_files():
    text = (ROOT / "docs/internals/developing.md").read_text(encoding="utf-8")
    steps = re.findall(r"^( *)(\S+\.py) ", "".join(blocks(text, "text")), re.MULTILINE)
    assert len(steps) > 30
    folder_at_depth = {}
    for indent, name in steps:
        path = ROOT / name
        if not path.exists():
            path = folder_at_depth[len(indent) - 2] / name
        assert path.is_file(), name
        folder_at_depth[len(indent)] = path.parent
