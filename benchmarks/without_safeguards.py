"""Switches off each safeguard of the search in turn, and expects its test to fail.

Usage: without_safeguards.py [NAME ...]. The exit status is 1 if any such test passes.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import pytest
from safeguards import SAFEGUARDS

TESTS = Path(__file__).parents[1] / "tests"


def is_guarded(name):
    options = ["-q", "-x", "--tb=line", "--without", name, "-k", SAFEGUARDS[name].test]
    command = [sys.executable, "-m", "pytest", TESTS / "solvers", TESTS / "formulations", *options]
    run = subprocess.run(command, capture_output=True, text=True)
    has_failed = run.returncode == pytest.ExitCode.TESTS_FAILED and "1 failed" in run.stdout
    failure = next((line for line in run.stdout.splitlines() if line.startswith("E ")), "")
    print(
        f"{name}: {'caught by ' + failure[1:90].strip() if has_failed else 'NOT CAUGHT'}",
        flush=True,
    )
    return has_failed


def main(names):
    with ThreadPoolExecutor(cpu_count()) as pool:
        guarded = list(pool.map(is_guarded, names or SAFEGUARDS))
    print(f"{sum(guarded)} of {len(guarded)} safeguards have a test that fails without them")
    return int(not all(guarded))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
