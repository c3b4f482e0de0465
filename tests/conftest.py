import gc
import io
import os
import shlex
import tempfile

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from support import FAULTS

from perishlot.cli import main
from perishlot.formulations.cycle import quadrature
from perishlot.formulations.inputs import scenarios

# Compiled kernels pile up, and the default collector would keep walking through them.
gc.set_threshold(100_000, 20, 100)
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The tests' processes share one new cache, and leave the user's alone."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        os.environ["PERISHLOT_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Refuses a test function that CI would never run."""
    if config.getoption("markexpr"):
        in_ci = {item.function for item in items if not item.get_closest_marker("more_seeds")}
        for item in items:
            if item.function not in in_ci:
                raise pytest.UsageError(f"every seed of {item.nodeid} is marked more_seeds")


def pytest_addoption(parser):
    parser.addoption("--last-bits", type=int, metavar="SEED", help="round as another CPU might")
    parser.addoption("--without", metavar="NAME", help="switch off a safeguard of the search")


@pytest.fixture(autouse=True)
def switched_off_safeguard(request, monkeypatch):
    if name := request.config.getoption("--without"):
        from safeguards import SAFEGUARDS

        monkeypatch.setattr(f"perishlot.{SAFEGUARDS[name].target}", SAFEGUARDS[name].stand_in)


@pytest.fixture(scope="session", autouse=True)
def other_rounding(request):
    """Moves the quadrature rules, the demand and the ordering cost in their last bits."""
    if (seed := request.config.getoption("--last-bits")) is None:
        return
    rng, rows = np.random.default_rng(seed), scenarios.Scenarios.rows

    def moved(values):
        return values * (1 + 2e-16 * rng.integers(-2, 3, np.shape(values)))

    for nodes in range(2, 40):
        for part in quadrature.gauss(nodes)[1:]:
            part[:] = moved(np.array(part)).tolist()

    def moved_rows(self, index):
        found = rows(self, index)
        names = ("demand_rate", "ordering_cost")
        return found.with_values(**{name: moved(found.columns[name]) for name in names})

    scenarios.Scenarios.rows = moved_rows


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its exit status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def shop(cli, monkeypatch):
    """Runs a command among the files in `faults/plans`, and gives its status, table and errors.

    A plan is for a week from 1 March 2027, unless the command says otherwise.
    """
    monkeypatch.chdir(FAULTS)

    def run(command, *more):
        name, *words = [*shlex.split(command), *more]
        usual = ["--start", "2027-03-01", "--days", 7, "--gap", 0] * (name == "plan")
        status, out, err = cli(name, *usual, *words, "--format", "csv")
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


@pytest.fixture
def shop_orders(shop, monkeypatch):
    """As `shop`, among the files in `faults/orders`."""
    monkeypatch.chdir(FAULTS.with_name("orders"))
    return shop


@pytest.fixture
def shop_exports(shop, monkeypatch):
    """As `shop`, among the files in `faults/exports`."""
    monkeypatch.chdir(FAULTS.with_name("exports"))
    return shop


@pytest.fixture
def saved(tmp_path):
    def save(content, name="items.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
