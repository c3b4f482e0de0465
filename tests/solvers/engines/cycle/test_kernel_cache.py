"""Compiled kernels on disk: used when whole, rebuilt when not, and never in the way."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import CREDIT, REFERENCE, run_python

import perishlot
from perishlot.solvers.bridge.disk_cache import VARIABLE, DiskCache
from perishlot.solvers.core import kernels, symbolic


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Solves as a new process would. Gives the cost, and whether anything was compiled."""
    monkeypatch.setenv(VARIABLE, str(tmp_path / "cache"))
    built, build = [], symbolic.symbolic
    monkeypatch.setattr(symbolic, "symbolic", lambda *of: built.append(of) or build(*of))

    def solve(item=None):
        built.clear()
        monkeypatch.setattr(kernels, "_kernel", kernels.lru_cache(kernels.Kernel))
        return perishlot.solve(item or perishlot.General(**CREDIT)).objective, bool(built)

    return solve


def entries(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda of: of[:-9], lambda of: of[:-1] + b"?"])
def test_kernels_are_kept_and_rebuilt_when_damaged(fresh, tmp_path, damage):
    cost = pytest.approx(fresh()[0], rel=1e-12)
    assert fresh() == (cost, False)
    for path in entries(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert [fresh(), fresh()] == [(cost, True), (cost, False)]


@pytest.mark.parametrize("setting", ["off", "a file/cache"])
def test_without_a_cache_nothing_is_lost(fresh, tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a file").touch()
    monkeypatch.setenv(VARIABLE, setting)
    cost, compiled = fresh()
    same = (pytest.approx(cost, rel=1e-12), True)
    assert (fresh(), compiled, entries(tmp_path)) == (same, True, [tmp_path / "a file"])


def test_a_users_function_is_never_taken_from_the_cache(fresh):
    costs = [
        fresh(perishlot.General(**CREDIT, extra_cost=lambda cycle, _, k=k: k * cycle.T))[0]
        for k in (1, 2)
    ]
    assert costs[1] - costs[0] == pytest.approx(1)


def test_entries_answer_only_their_own_key_and_edition(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    cache, content = DiskCache(b"one"), bytes(200_000)

    def write_and_read(_):
        cache.write(b"key", content)
        return cache.read(b"key")

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, range(20))) == {content}
    (path,) = entries(tmp_path)
    cache.write(b"other", b"")
    path.replace(next(of for of in entries(tmp_path) if of != path))
    assert (cache.read(b"other"), DiskCache(b"two").read(b"key")) == (None, None)


@pytest.mark.slow
def test_a_solve_on_kept_kernels_loads_neither_pyomo_nor_pandas(tmp_path):
    script = (
        "import sys; from perishlot.cli import main; status = main(sys.argv[1:]);"
        "print(status, *{'pandas', 'pyomo'} & set(sys.modules))"
    )
    output = tmp_path / "orders.csv"
    command = ["-c", script, "solve", REFERENCE / "papers.csv", "-o", output]
    printed = [run_python(*command).stdout for _ in range(2)]
    assert printed[1].split() == ["0"]


@pytest.mark.skipif(os.name != "posix", reason="files have no owner's number")
def test_another_users_entry_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    cache, owner = DiskCache(b"one"), os.geteuid()
    cache.write(b"key", b"code")
    assert cache.read(b"key") == b"code"
    monkeypatch.setattr(os, "geteuid", lambda: owner + 1)
    assert cache.read(b"key") is None


def test_a_full_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    monkeypatch.setenv("PERISHLOT_CACHE_MB", "0.0035")
    old, new, content = DiskCache(b"old"), DiskCache(b"new"), bytes(1000)
    for age, (cache, key) in enumerate([(new, b"used"), (old, b"a"), (new, b"b")]):
        cache.write(key, content)
        os.utime(max(entries(tmp_path), key=os.path.getmtime), (age, age))
    assert new.read(b"used") == content
    new.write(b"c", content)
    new.write(b"too large", 4 * content)
    assert [new.read(key) for key in (b"used", b"b", b"c", b"too large")] == [content] * 3 + [None]
    assert (old.read(b"a"), len(list(tmp_path.iterdir()))) == (None, 1)


@pytest.mark.parametrize("setting", ["1", "On", "true"])
def test_a_cache_that_is_switched_on_is_the_usual_one(tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "usual")
    monkeypatch.setenv(VARIABLE, setting)
    DiskCache(b"edition").write(b"key", b"content")
    assert [path.name for path in tmp_path.iterdir()] == ["usual"]
