"""Whole `perishlot solve` processes of this tree and of a released commit, in turns.

Usage: against_release.py [COMMIT]. It needs the git history. The exit status is 1 if any kind of
row takes 15% longer than in the release.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from catalogues import drawn_like
from speed import ROWS, run_command
from support import REFERENCE, ROOT

RELEASE, TURNS, MOST_RATIO = "f46ff8f", 7, 1.15
WEEKLY = {"demand_rate": 1000, "deterioration_rate": 0.1, "ordering_cost": 100, "holding_cost": 2}
WEEKLY |= {"unit_cost": 10, "swing": 0.8, "waves": 52, "phase": 0, "max_cycle_length": 1}
SHORT = {"shortages": "end", "backorder_cost": 5, "backlog_decay": 2, "lost_sale_cost": 12}


def unpack(commit, folder):
    """Lays the commit out as the package that it installs."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    package = (folder / "source/interface").rename(folder / "perishlot")
    for name in ("analysis", "data", "formulations", "reporting", "solvers"):
        (folder / "source" / name).rename(package / name)


def in_turns(table, folder):
    """The median seconds of this tree and of the release, each with its cache filled."""

    def seconds(path):
        os.environ["PYTHONPATH"] = path
        return run_command(table, folder)[0]

    paths = os.environ.get("PYTHONPATH", ""), str(folder)
    turns = [[seconds(path) for path in paths] for _ in range(1 + TURNS)]
    os.environ["PYTHONPATH"] = paths[0]
    return np.median(turns[1:], axis=0)


def main(commit=RELEASE):
    tables = {
        "plain": drawn_like("general", ROWS),
        "mixed": pd.read_csv(REFERENCE / "mixed_features.csv"),
        "staged": pd.read_csv(REFERENCE / "stages.csv"),
    }
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["PERISHLOT_CACHE"] = str(folder / "cache")
        unpack(commit, folder)
        for kind, table in tables.items():
            ours, released = in_turns(table, folder)
            ratios.append(ours / released)
            print(f"{len(table):,} {kind} rows: {ours:.1f} s, {ratios[-1]:.2f} times the release's")
        for form, row in (
            ("a curve", WEEKLY | {"model": "plain"}),
            ("a curve, with a shortage", WEEKLY | SHORT | {"model": "plain"}),
            ("equations", WEEKLY | {"model": "staged"}),
        ):
            models = "--models", ROOT / "tests/wavy_models.py"
            seconds, _, _, results = run_command(pd.DataFrame([row]), folder, *models)
            print(f"one row of 52 waves, as {form}: {seconds:.1f} s, {results['status'][0]}")
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
