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


def run_tests(selection, *options):
    folders = TESTS / "solvers", TESTS / "formulations"
    command = [sys.executable, "-m", "pytest", *folders, "-q", "--tb=line", "-k", selection]
    return subprocess.run([*command, *options], capture_output=True, text=True)


def is_guarded(name):
    run = run_tests(SAFEGUARDS[name].test, "-x", "--without", name)
    has_failed = run.returncode == pytest.ExitCode.TESTS_FAILED and "1 failed" in run.stdout
    failure = next((line for line in run.stdout.splitlines() if line.startswith("E ")), "E")
    verdict = f"caught by {failure[1:90].strip()}" if has_failed else "NOT CAUGHT"
    print(f"{name}: {verdict}", flush=True)
    return has_failed


def main(names):
    names = names or list(SAFEGUARDS)
    # A test that fails in any case would seem to guard everything.
    selection = " or ".join(f"({SAFEGUARDS[name].test})" for name in names)
    if (run := run_tests(selection, "-n", "auto")).returncode:
        print(run.stdout)
        return 1
    with ThreadPoolExecutor(cpu_count()) as pool:
        guarded = list(pool.map(is_guarded, names))
    print(f"{sum(guarded)} of {len(guarded)} safeguards have a test that fails without them")
    return int(not all(guarded))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
