"""Runs that are killed, cannot write, or meet another run or a book they cannot trust."""

import contextlib
import itertools
import os
import shutil
import sqlite3
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from shops import ITEMS, Shop, command, date
from support import more_seeds

from perishlot import planning
from perishlot.cli.commands.plan import run as plan_command

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and ulimit")


def copy_of(shop, path):
    shutil.copytree(shop.path, path)
    return Shop(path, (shop.path / "items.csv").read_text())


def stop_at(step, stop, monkeypatch):
    """Calls `stop` in place of the step of that number, and gives a counter of the steps.

    A step is a statement of a transaction, or a call that changes the folder.
    """
    steps = itertools.count()

    def take_step():
        if next(steps) == step:
            stop()

    class Watched(sqlite3.Connection):
        def execute(self, statement, *values):
            if not statement.startswith(("SELECT", "PRAGMA")):
                take_step()
            return super().execute(statement, *values)

        def executemany(self, *arguments):
            take_step()
            return super().executemany(*arguments)

    def watched(function):
        return lambda *arguments, **options: (take_step(), function(*arguments, **options))[1]

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Watched))
    for name in ("replace", "unlink", "fsync", "mkdir"):
        monkeypatch.setattr(os, name, watched(getattr(os, name)))
    return steps


def killed(words, step, monkeypatch):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            stop_at(step, lambda: os._exit(9), monkeypatch)
            command(*words)
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9


def failing(words, step, monkeypatch):
    def fail():
        frame = sys._getframe(2).f_code.co_name
        raise sqlite3.OperationalError("disk") if "execute" in frame else OSError(28, "No space")

    with monkeypatch.context() as patch:
        steps = stop_at(step, fail, patch)
        command(*words)
    return next(steps) > step


def first_morning(shop):
    return lambda each: each.words(0)


def morning_after_edits(shop):
    shop.morning(0)
    added = pd.DataFrame([{"name": "Kefir", "delivery_date": date(5), "quantity": 3}])
    shop.edit(pd.concat([shop.rows().replace({"10": "12"}), added]))
    return lambda each: each.words(1)


def rerun_that_withdraws_an_order(shop):
    shop.morning(0)
    shop.save("items", ITEMS.replace(",10,", ",0,"))
    return lambda each: each.words(0)


def undo(shop):
    shop.morning(0)
    shop.morning(1)
    return lambda each: ["orders", each.folder, "--undo"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "interrupted"),
    [
        (undo, killed),
        more_seeds(morning_after_edits, killed),
        (rerun_that_withdraws_an_order, failing),
        *(more_seeds(task, failing) for task in (first_morning, morning_after_edits, undo)),
        *(more_seeds(task, killed) for task in (first_morning, rerun_that_withdraws_an_order)),
    ],
)
def test_a_rerun_mends_a_run_that_stopped_at_any_step(tmp_path, monkeypatch, task, interrupted):
    shop = Shop(tmp_path / "shop")
    words_for = task(shop)
    undisturbed = copy_of(shop, tmp_path / "undisturbed")
    assert command(*words_for(undisturbed)).status == 0
    expected = undisturbed.records(), undisturbed.files()
    for step in itertools.count():
        disturbed = copy_of(shop, tmp_path / str(step))
        if not interrupted(words_for(disturbed), step, monkeypatch):
            break
        if task is not undo or (disturbed.records(), disturbed.files()) != expected:
            assert command(*words_for(disturbed)).status == 0, step
        assert (disturbed.records(), disturbed.files()) == expected, step
    assert step > 15


def test_a_locked_file_is_named_and_later_edits_to_it_still_count(tmp_path, monkeypatch):
    shop = Shop(tmp_path)
    shop.morning(0)
    replace = os.replace

    def unless_locked(draft, target):
        if target == shop.file:
            raise PermissionError(13, "Permission denied")
        replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", unless_locked)
        status, _, errors = shop.morning(1)
    assert (status, "open_orders.csv: cannot be written" in errors) == (2, True)
    shop.edit(shop.rows().replace({"10": "6"}))
    days = shop.morning(1, "--view", "days").table
    assert days.groupby("name")["delivered"].first().to_dict() == {"Kefir": 0, "Rye loaf": 20}
    assert shop.open_lines() == {("Kefir", 2): 6, ("Kefir", 3): 10, ("Rye loaf", 2): 20}


def test_a_plan_is_not_sent_if_its_open_orders_changed_meanwhile(tmp_path, monkeypatch):
    shop = Shop(tmp_path)
    shop.morning(0)

    def while_the_user_edits(*arguments):
        shop.edit(shop.rows().replace({"10": "60"}))
        return planning.solve_plan(*arguments)

    monkeypatch.setattr(plan_command, "solve_plan", while_the_user_edits)
    status, _, errors = shop.morning(1)
    assert (status, "changed while the plan was being made" in errors) == (2, True)
    assert (shop.sent(1), shop.open_lines()[("Kefir", 2)]) == ({}, 60)


def started(words, **options):
    words = [sys.executable, "-m", "perishlot", *map(str, words)]
    return subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options)


@pytest.mark.slow
def test_runs_at_once_leave_one_consistent_book(tmp_path):
    shop = Shop(tmp_path)
    shop.save("cheese", ITEMS.replace("Kefir", "Quark").replace("Rye", "Oat"))
    runs = [started(shop.words(0, items=items)) for items in ("items", "items", "cheese")]
    errors = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 0], errors
    expected = {("Kefir", 2): 10, ("Quark", 2): 10, ("Rye loaf", 1): 20, ("Oat loaf", 1): 20}
    assert shop.open_lines() == shop.sent(0) == expected
    assert len(shop.records()["lines"]) == len(shop.rows()) == 4


@pytest.mark.slow
def test_many_suppliers_need_few_open_files(tmp_path):
    import resource

    names = [f"s{number}" for number in range(130)]
    shop = Shop(tmp_path, pd.DataFrame({"name": names, "supplier": names, "demand_rate": 5}))
    run = started(
        shop.words(0, "--days", 1),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)),
    )
    assert (run.communicate()[1][-1:], run.returncode) == (b"\n", 0)
    assert len(list(shop.folder.glob("order-*"))) == 260


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as book:
        book.execute("PRAGMA user_version = 2")


def another_programs(path):
    path.unlink()
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE songs (title)")


def with_a_page_overwritten(path):
    content = path.read_bytes()
    path.write_bytes(content[: 3 * 4096] + b"\xff" * 4096 + content[4 * 4096 :])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "from a newer perishlot"),
        (another_programs, "is not an order book"),
        (with_a_page_overwritten, "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "is damaged"),
        (lambda path: path.write_bytes(b"name,quantity\n" * 50), "is damaged"),
        (lambda path: path.write_bytes(b""), "is damaged"),
    ],
)
def test_a_book_that_cannot_be_trusted_is_refused_and_left(tmp_path, spoil, message):
    shop = Shop(tmp_path)
    shop.morning(0)
    spoil(shop.book)
    before = shop.book.read_bytes(), shop.files()
    for status, _, errors in (shop.morning(1), shop.orders(), shop.orders("--undo")):
        assert (status, message in errors) == (2, True), errors
    assert (shop.book.read_bytes(), shop.files()) == before


def test_a_new_book_starts_from_the_files_once_the_old_is_moved_away(tmp_path):
    shop = Shop(tmp_path)
    shop.morning(0)
    shop.morning(1)
    lines = shop.open_lines()
    shop.book.unlink()
    assert shop.morning(1).status == 0
    assert shop.open_lines() == lines
