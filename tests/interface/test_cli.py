"""The commands, their exit statuses and what they write."""

import io
import json

import openpyxl
import pandas as pd
import pytest
from support import MODELS, ROOT, run_python

from perishlot.cli import output

PAPERS = ROOT / "data/samples/papers.csv"
HEADER = "name,demand_rate,ordering_cost,holding_cost\n"
HOSTILE = ["=1+1", "@SUM(A1)", "[bold]x", "\x1b[31mred", "a\rb"]


def test_the_papers_fit_100_columns(cli):
    status, out, errors = cli("solve", PAPERS)
    assert (status, errors) == (0, "")
    assert max(map(len, out.splitlines())) <= 100
    assert out.splitlines()[2].split() == [
        "shah-1",
        "optimal",
        "M",
        "<=",
        "T",
        "0.527",
        "0.527",
        "150.791",
        "cost",
        "612.098",
    ]
    assert "…" not in out


def test_cases_shows_the_comparison(cli):
    cases = pd.read_csv(io.StringIO(cli("solve", PAPERS, "--cases", "--format", "csv")[1]))
    assert cases.groupby("name")["best"].sum().tolist() == [1] * 12
    assert "M > T" in cli("solve", PAPERS, "--cases")[1]


@pytest.mark.parametrize("model", MODELS)
def test_each_template_solves_and_each_model_is_described(model, cli, saved):
    status, out, _ = cli("solve", saved(cli("template", model)[1]), "--format", "json")
    assert (status, json.loads(out)[0]["model"]) == (0, model)
    assert model in cli("models")[1]
    described = cli("models", model)[1]
    assert "ordering_cost" in described
    assert "…" not in described


def test_bad_rows_are_summarised_and_the_rest_written(cli, saved):
    path = saved(HEADER + "good,1200,50,3\nfree,1,1,0\n" + "bad,1,1,-1\n" * 500)
    status, out, errors = cli("solve", path, "--format", "json")
    rows = json.loads(out, parse_constant=pytest.fail)
    assert (status, len(rows), rows[0]["Q"], rows[2]["Q"]) == (1, 502, pytest.approx(200), None)
    assert "line 4 (-1), " in errors
    assert "and 495 more: holding_cost must not be negative" in errors
    assert "free: cost keeps falling" in errors
    assert len(errors.splitlines()) == 3


@pytest.mark.parametrize(
    "command", [("solve",), ("solve", "--cases"), ("solve", "--space", 5), ("sensitivity",)]
)
def test_a_file_of_only_bad_rows(command, cli, saved):
    status, out, errors = cli(*command, saved(HEADER + "bad,1,1,-1\n"))
    assert (status, "invalid" in out, "line 2" in errors) == (1, True, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", "missing.csv"), "no such file"),
        (("solve", ROOT), "cannot be read"),
        (("solve", PAPERS, "--workers", 0), "workers must be"),
        (("solve", PAPERS, "--space", -1), "space must be"),
        (("solve", PAPERS, "--space", 1, "--cases"), "leave out"),
        (("solve", PAPERS, "--encoding", "klingon"), "not a known text encoding"),
        (("solve", PAPERS, "-o", "nowhere/out.csv"), "does not exist"),
        (("solve", PAPERS, "-o", "out.doc"), ".csv, .json or .xlsx"),
        (("template", "genral"), "did you mean general"),
        (("sensitivity", PAPERS, "--parameters", "holding"), "did you mean holding"),
        (("report", PAPERS, "-o", "out.html", "--item", "nobody"), "not a name"),
        (("fit", PAPERS), "age, spoiled"),
    ],
)
def test_unusable_calls(arguments, words, cli):
    status, out, errors = cli(*arguments)
    assert (status, out) == (2, "")
    assert words in errors


def test_text_stays_text(cli, saved, tmp_path):
    path = saved(HEADER + "".join(f'"{name}",1,1,1\n' for name in HOSTILE))
    shown = cli("solve", path)[1]
    assert "[bold]x" in shown
    assert "\x1b" not in shown
    for suffix in ("csv", "json", "xlsx"):
        assert cli("solve", path, "-o", tmp_path / f"out.{suffix}") == (0, "", "")
    assert [row["name"] for row in json.loads((tmp_path / "out.json").read_text())] == HOSTILE
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["name"].tolist() == ["'=1+1", "'@SUM(A1)", *HOSTILE[2:]]
    assert table["Q"][0] == pytest.approx(2**0.5, rel=1e-10)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_output_never_replaces_the_input_or_a_good_file_with_half(
    cli, saved, tmp_path, monkeypatch
):
    path, good = saved(HEADER + "a,1,1,1\n"), saved("good", "out.csv")
    (tmp_path / "link.csv").symlink_to(path)
    assert cli("solve", path, "-o", tmp_path / "link.csv")[0] == 2
    assert path.read_text().startswith(HEADER)

    def disk_full(frame, file):
        file.write("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(output, "write_csv", disk_full)
    status, _, errors = cli("solve", path, "-o", good)
    assert (status, "No space left" in errors, good.read_text()) == (2, True, "good")
    assert len(list(tmp_path.iterdir())) == 3


def test_limits_are_reported(cli, saved):
    status, out, errors = cli(
        "solve", saved(HEADER + "a,1200,50,3\n"), "--space", 100, "--format", "json"
    )
    assert (status, json.loads(out)[0]["space_shadow_price"]) == (0, pytest.approx(4.5))
    assert "space: 100 of 100 used, shadow price 4.5" in errors


@pytest.mark.slow
def test_standard_input_beside_the_users_own_modules(tmp_path):
    for name in ("solvers", "data", "analysis", "reporting", "formulations", "interface"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported the wrong module')")
    done = run_python(
        "-m",
        "perishlot",
        "solve",
        "-",
        "--format",
        "json",
        input=HEADER + "a,1200,50,3\n",
        cwd=tmp_path,
    )
    assert json.loads(done.stdout)[0]["Q"] == pytest.approx(200)


def test_help_does_not_import_the_solver_stack():
    done = run_python("-X", "importtime", "-m", "perishlot", "--help")
    assert "sensitivity" in done.stdout
    assert not [
        name for name in ("pyomo", "casadi", "ipopt", "pandas", "numpy") if name in done.stderr
    ]
