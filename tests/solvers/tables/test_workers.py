"""Large tables on several processes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from support import EOQ, REFERENCE, assert_within_tolerance, reference, run_python

import perishlot
from perishlot.solvers.tables import startup

UNGUARDED = """
import multiprocessing, sys, time, warnings
multiprocessing.set_start_method("spawn")
import pandas as pd
import perishlot
from perishlot.solvers.engines.cycle import driver

print("script ran")
warnings.simplefilter("ignore", perishlot.SlipWarning)

# This process is held up, so that the workers must take their share.
solve = driver._solve_by_levels
driver._solve_by_levels = lambda *of: time.sleep(0.3) or solve(*of)
perishlot.solve_table(pd.concat([pd.read_csv(sys.argv[1])] * 6), workers=3).to_pickle(sys.argv[2])
"""


@pytest.mark.slow
def test_workers_from_a_script_without_a_main_guard(saved, tmp_path):
    done = run_python(
        saved(UNGUARDED, "script.py"), REFERENCE / "five_models.csv", tmp_path / "out"
    )
    assert (done.stdout, done.stderr) == ("script ran\n", "")
    assert_within_tolerance(
        pd.read_pickle(tmp_path / "out"), pd.concat([reference("five_models")[1]] * 6)
    )


def test_any_executor():
    rows, expected = reference("five_models")
    with ThreadPoolExecutor(3) as executor:
        assert_within_tolerance(perishlot.solve_table(rows, executor=executor), expected)


def test_a_small_table_starts_no_process():
    before = set(psutil.Process().children())
    assert len(perishlot.solve_table(REFERENCE / "papers.csv", workers=4)) == 55
    assert set(psutil.Process().children()) <= before


def test_workers_that_start_early_are_used_or_stopped(cli, saved, monkeypatch):
    pools, new_pool = [], startup._new_pool
    monkeypatch.setattr(startup, "_BYTES_PER_WORKER", 1000)
    monkeypatch.setattr(
        startup, "_new_pool", lambda n, **how: pools.append(new_pool(n, **how)) or pools[-1]
    )
    text = pd.concat([reference("five_models")[0]] * 6).to_csv(index=False)
    for content, status in ((text, 0), (text.replace("holding_cost", "holdng_cost"), 2)):
        assert cli("solve", saved(content), "--workers", 2)[0] == status
    assert len(pools) == 2
    for pool in pools:
        with pytest.raises(RuntimeError, match="shutdown"):
            pool.submit(os.getpid)


@pytest.mark.parametrize(("price", "started"), [("choose 5 to 9", [1]), ("7", [])])
def test_workers_start_early_for_a_short_file_of_choices(price, started, saved, monkeypatch):
    pools = []
    monkeypatch.setattr(startup, "_new_pool", lambda helpers, **_: pools.append(helpers))
    monkeypatch.setattr(startup, "shut_down", lambda pool: None)
    with startup.workers_started_early(str(saved("price\n" + f"{price}\n" * 300)), 2):
        assert pools == started


def until(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("waited a minute")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


# The worker names itself and then holds on to its task, so the run cannot end before the signal.
HELD = """
import os, pathlib, sys, time
from perishlot.cli import main
from perishlot.solvers.tables import workers

parent, marks, solve = os.getpid(), pathlib.Path(sys.argv.pop()), workers.solve_rows

def held(rows, every_case):
    if os.getpid() != parent:
        (marks / str(os.getpid())).touch()
        time.sleep(100)
    while not any(marks.iterdir()):
        time.sleep(0.05)
    return solve(rows, every_case)

workers.solve_rows = held
sys.exit(main())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("event", "status", "words"),
    [
        ("ctrl-c", 130, "interrupted"),
        ("worker dies", 2, "worker process died"),
        ("parent dies", -9, ""),
    ],
)
@pytest.mark.slow
def test_stopping_leaves_no_worker_and_no_half_file(event, status, words, saved, tmp_path):
    source, target = tmp_path / "items.csv", saved("good", "out.csv")
    pd.concat([reference("five_models")[0]] * 100).to_csv(source)
    (marks := tmp_path / "marks").mkdir()
    command = [sys.executable, "-c", HELD, "solve", source, "-o", target, "--workers", "2", marks]
    process = psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    worker = psutil.Process(int(until(lambda: os.listdir(marks))[0]))
    children = process.children()
    if event == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        (worker if event == "worker dies" else process).kill()
    errors = process.communicate(timeout=60)[1]
    assert (process.returncode, target.read_text()) == (status, "good")
    assert words in errors
    assert "Traceback" not in errors
    until(lambda: all(map(is_gone, children)))


def solve_with_two_workers(path, target):
    perishlot.solve_table(pd.concat([pd.read_csv(path)] * 10), workers=2).to_pickle(target)


@pytest.mark.slow
def test_a_daemon_such_as_a_dask_worker_solves_by_itself(tmp_path):
    arguments = (REFERENCE / "papers.csv", tmp_path / "out")
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=solve_with_two_workers, args=arguments, daemon=True)
    process.start()
    process.join()
    expected = pd.concat([reference("papers")[1]] * 10)
    assert_within_tolerance(pd.read_pickle(tmp_path / "out"), expected)


def test_each_rows_route_and_verdict_are_logged(caplog):
    table = pd.DataFrame([EOQ, EOQ | {"horizon": 1}, EOQ | {"holding_cost": 0}])
    with caplog.at_level("DEBUG", logger="perishlot"):
        perishlot.solve_table(table)
    assert [message.split(": ", 1)[1].split(" (")[0] for message in caplog.messages] == [
        "by cycle: optimal",
        "by horizon: optimal",
        "by cycle: unbounded",
    ]
    assert "IMPROVES_WITHOUT_END" in caplog.messages[-1]
