"""`perishlot plan`: what to order on which date."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len, set_cell_size

from perishlot.cli.commands.plan.check import show_columns_so_far, write_check
from perishlot.cli.commands.plan.saved_call import complete, for_tomorrow
from perishlot.cli.commands.plan.standard_error import Note, few_lines, held_back
from perishlot.cli.common import (
    check_pictures,
    own_columns_lines,
    read_options,
    save_settings,
    source_name,
    workers_for,
)
from perishlot.cli.output import (
    Output,
    as_table,
    check_output,
    first_lines,
    warn,
    with_location_first,
)
from perishlot.data.display import first_few
from perishlot.data.files.order_sheets import BESIDE_TODAY
from perishlot.data.files.writing import replacing
from perishlot.data.sheet import TableError
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.mornings import send_orders
from perishlot.planning import prepared_in_time, read_plan_inputs, solve_plan, sources_in
from perishlot.reporting.plan.attention import attention_lines
from perishlot.reporting.plan.notes import left_out_lines, warn_about_losses, warn_about_plan
from perishlot.reporting.plan.tables import VIEWS, Plan
from perishlot.reporting.plan.workbook import sheets_for_people, todays_lines
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.plans.schedule import check_limits

_SHOWN_TODAY = ("location", "supplier", "delivery_date", "name", "code", "quantity", "packs")


def _for_people(has_locations: bool, is_today: bool, frame: pd.DataFrame) -> str:
    figures = [name for name in frame if frame[name].dtype == float and name != "gap"]
    frame = frame.round(dict.fromkeys(figures, 2) | {"gap": 6})
    own = (
        [name for name in frame.columns[7:] if name != "location"] if "order_date" in frame else []
    )
    names = [name for name in frame if name != "message" or own]
    names = with_location_first(names) if has_locations else names
    if is_today:
        frame = frame.round(dict.fromkeys(("forecast", "last_week"), 1))
        names = [name for name in names if name in _SHOWN_TODAY]
        names += [name for name in BESIDE_TODAY if frame[name].notna().any()]
        # A reason is never cut short, so a long line wraps in the terminal.
        lines = as_table(frame, names).split("\n")
        reasons = ["reason", "-" * len("reason"), *frame["reason"]]
        widest = max(map(cell_len, lines))
        pairs = zip(lines, reasons, strict=True)
        return "\n".join(f"{set_cell_size(line, widest)}  {reason}" for line, reason in pairs)
    return as_table(frame, names, optional=[*own[::-1], "left_out", "items"])


def _summary(plan: Plan, wanted_gap: float) -> list[str]:
    suppliers = plan.suppliers[plan.suppliers["status"] != "invalid"]
    cost = suppliers["cost"].sum()
    left_out = int(plan.suppliers["left_out"].sum())
    gap = (suppliers["cost"] * suppliers["gap"]).sum() / cost if cost else 0
    if unbounded := int((suppliers["gap"] >= 1).sum()):
        verdict = f"with no bound known for {unbounded:,} of {len(suppliers):,} suppliers"
    else:
        verdict = (
            "the least possible"
            if gap <= GAP_TOLERANCE
            else f"at most {gap / (1 - gap):.2%} above the least"
        )
    reasons = []
    for row in suppliers[suppliers["gap"] > max(wanted_gap, GAP_TOLERANCE)].itertuples():
        # The items that were left out have their own lines.
        reason = row.message.rpartition("); ")[2] if row.left_out else row.message
        reasons.append(f"{row.supplier or 'no supplier'}: {reason}")
    lines = "1 order line" if len(plan.orders) == 1 else f"{len(plan.orders):,} order lines"
    return [
        *first_lines(reasons, "--view suppliers"),
        f"{lines}; cost {cost:,.2f}, {verdict}"
        + (f", with {left_out:,} of the items left out" if left_out else ""),
    ]


def _sheets(plan: Plan, notes: list[str]) -> dict[str, pd.DataFrame]:
    sheets = {view: getattr(plan, view) for view in VIEWS}
    sheets["notes"] = pd.DataFrame({"note": [*notes, *plan.notes]})
    return {
        title: frame
        for title, frame in sheets.items()
        if title not in ("attention", "notes") or not frame.empty
    }


def _write(
    arguments: Namespace,
    output: Output | None,
    plan: Plan,
    plan_inputs: PlanInputs,
    notes: list[str],
) -> None:
    titled = plan.titled or plan
    if not output:
        from perishlot.reporting.pages.plan import plan_page

        items = plan_inputs.items
        is_chosen = np.isin(items.keys.names, arguments.item or ())
        chosen = arguments.item and [*arguments.item, *items.scenarios.names[is_chosen]]
        page = plan_page(
            titled, plan_inputs, source_name(arguments), notes, arguments.pictures, chosen
        )
        with replacing(arguments.output) as file:
            file.writelines(page)
        return
    table = getattr(plan, arguments.view)
    if output.format == "table" and arguments.view == "today":
        table = todays_lines(plan)
    if output.format == "table" and arguments.view == "attention":
        table = table.iloc[np.argsort(-titled.attention["money"].to_numpy(), kind="stable")]
    for_people = partial(_for_people, plan_inputs.items.has_locations, arguments.view == "today")
    output.write(table, for_people, partial(sheets_for_people, plan, notes), _sheets(plan, notes))


def _levels_lines(plan: Plan) -> list[str]:
    levels = [
        f"{name} {100 * goods.random.level:g}%"
        for name, (goods, _) in plan.ledgers.items()
        if goods.random.is_chosen
    ]
    return [f"the best service levels are: {first_few(levels)}"] if levels else []


def _check(arguments: Namespace, call: dict[str, Any], output: Output | None) -> int:
    options = read_options(arguments)
    try:
        plan_inputs, _ = read_plan_inputs(
            sources_in(call), arguments.start, arguments.days, options, arguments.models
        )
    except TableError:
        if output and output.format == "table":
            show_columns_so_far(options)
        raise
    items = plan_inputs.items
    check_pictures(arguments, [*items.scenarios.names, *items.keys.names])
    save_settings(arguments, options, for_tomorrow(call))
    write_check(arguments, output, plan_inputs)
    left_out = left_out_lines(plan_inputs)
    warn([*first_lines(left_out, "the plan's --view suppliers"), "nothing is planned or sent"])
    return int(bool(left_out))


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    call = complete(arguments)
    check_limits(arguments.gap, arguments.time_limit)
    is_page = arguments.output and arguments.output.suffix.lower() in (".html", ".htm")
    output = None if is_page else Output(arguments)
    if is_page:
        check_output(arguments)
    if arguments.check:
        return _check(arguments, call, output)
    options = read_options(arguments)
    with held_back() as held:
        plan_inputs, consulted = read_plan_inputs(
            sources_in(call), arguments.start, arguments.days, options, arguments.models
        )
        items = plan_inputs.items
        check_pictures(arguments, [*items.scenarios.names, *items.keys.names])
        save_settings(arguments, options, for_tomorrow(call))
        plan_inputs = prepared_in_time(plan_inputs, arguments.time_limit, arguments.started)
        left_out = left_out_lines(plan_inputs)
        notes = [*left_out, *warn_about_plan(plan_inputs)]
        with workers_for(arguments) as workers:
            limits = (arguments.gap, arguments.time_limit, arguments.started)
            plan = solve_plan(plan_inputs, workers, *limits)
        notes += warn_about_losses(plan, plan_inputs)
        own_columns, levels = own_columns_lines(items.scenarios), _levels_lines(plan)
        plan.notes.extend([*own_columns, *levels])
        held += [Note(line, line in levels, is_bare=True) for line in (*own_columns, *levels)]
        _write(arguments, output, plan, plan_inputs, notes)
        titled = plan.titled or plan
        closing = _summary(titled, arguments.gap)
        if consulted and consulted.morning.is_sending:
            sent = send_orders(plan, plan_inputs, consulted, [each.text for each in held])
            closing += [*sent.changed, sent.summary]
    known = consulted.earlier_notes if consulted else ()
    attention = list(map(str, attention_lines(titled.attention)))
    left_out = first_lines(left_out, "--view suppliers")
    warn(few_lines(held, known, left_out, attention, closing))
    is_close = (plan.suppliers["gap"] <= max(arguments.gap, GAP_TOLERANCE)).all()
    return int(not is_close or bool(left_out))
