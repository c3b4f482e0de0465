"""`perishlot report`: one HTML page that explains the orders."""

from __future__ import annotations

from argparse import Namespace

from perishlot.cli.common import (
    advise,
    check_pictures,
    exit_status,
    fault_lines,
    scenarios_named,
    source_name,
    workers_for,
)
from perishlot.cli.output import check_output, warn
from perishlot.data.files.writing import replacing


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    check_output(arguments)
    scenarios = scenarios_named(arguments)
    check_pictures(arguments, scenarios.names)
    from perishlot.analysis.input_warnings import issue_warnings, with_warnings
    from perishlot.reporting.pages.cycle import report_page
    from perishlot.solvers.tables.results import solve_scenarios

    with workers_for(arguments) as workers:
        # The pictures need every case, which is worth finding at once if all items get them.
        every_case = not arguments.item and len(scenarios) <= arguments.pictures
        results = with_warnings(solve_scenarios(scenarios, workers, every_case))
        source = source_name(arguments)
        page = report_page(results, workers, source, arguments.pictures, arguments.item)
    with replacing(arguments.output) as file:
        file.writelines(page)
    warn(fault_lines(scenarios, results.faults))
    issue_warnings(results)
    statuses = results.best["status"]
    advise(arguments, scenarios, statuses)
    return exit_status(statuses)
