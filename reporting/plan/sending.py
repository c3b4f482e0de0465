"""Today's orders as files for each supplier, and the open orders for tomorrow's run."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.files.workbook_writing import write_xlsx
from perishlot.data.files.writing import replacing, write_csv
from perishlot.data.sheet import TableError
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.tables.plan.order_folder import OrderFolder
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.data.values.dates import as_dates, iso
from perishlot.formulations.dated.costs import ROUNDING, without_noise
from perishlot.reporting.plan.tables import Plan
from perishlot.reporting.plan.workbook import order_lines

_OPEN_COLUMNS = ("order_number", "supplier", "order_date", "delivery_date", "name", "quantity")
_FOR_THE_WRITER = ("is_carried", "comes_today", "is_todays", "title", "problem")


def check_sendable(plan_inputs: PlanInputs) -> None:
    """Refuses `plan_inputs` with an open order that could not be written again."""
    lines = plan_inputs.open_lines
    if lines is not None and (problems := [*filter(None, lines["problem"][lines["is_carried"]])]):
        raise TableError(f"nothing is sent, as an open order would be lost: {first_few(problems)}")


def _csv(frame: pd.DataFrame) -> bytes:
    dates = {name: frame[name].dt.date for name in frame if frame[name].dtype.kind == "M"}
    # An ERP's import may refuse 40.0 as a count.
    counts = {
        name: [int(count) if count % 1 == 0 else count for count in frame[name].astype(float)]
        for name in ("quantity", "packs")
        if name in frame
    }
    plain = {name: pd.Series(column, frame.index, object) for name, column in counts.items()}
    text = io.StringIO()
    write_csv(frame.assign(**dates, **plain), text)
    return text.getvalue().encode()


def _todays_lines(plan: Plan, plan_inputs: PlanInputs) -> pd.DataFrame:
    """With each item's code, if any has one, and a location only where there are several."""
    items = plan_inputs.items
    lines = plan.today.drop(columns="reason").assign(value=plan.today["value"].map(without_noise))
    row_of = {title: row for row, title in enumerate(items.scenarios.names)}
    rows = np.array([row_of[title] for title in (plan.titled or plan).today["name"]], int)
    if (items.keys.code != "").any():
        lines["code"] = items.keys.code[rows]
    return lines


def _more_follows(plan: Plan, terms: SupplierTerms, lines: pd.DataFrame) -> pd.Series:
    """By line, whether its delivery needs lines of a later order to reach the minimum value."""
    orders = (plan.titled or plan).orders
    later = orders[
        (orders["supplier"] == terms.title) & (orders["order_date"] > as_dates(plan.start))
    ]
    ordered = lines.groupby("delivery_date")["value"].transform("sum")
    is_short = ordered < terms.min_order_value * (1 - ROUNDING)
    return is_short & lines["delivery_date"].isin(later["delivery_date"])


def _printed(lines: pd.DataFrame, terms: SupplierTerms, more_follows: pd.Series) -> bytes:
    first = lines.iloc[0]
    facts = {
        "Supplier": terms.name,
        "Deliver to": terms.location,
        "Order number": first["order_number"],
        "Order date": f"{first['order_date']:%A} {first['order_date']:%Y-%m-%d}",
    }
    closing = [f"Total value: {lines['value'].sum():,.2f}"] if lines["value"].any() else []
    for date in lines["delivery_date"][more_follows].drop_duplicates():
        closing.append(f"More lines will follow for the delivery on {date:%Y-%m-%d}.")
    sheet = order_lines(lines, left_out=("supplier", "location", "order_date"))._replace(
        heading=["Purchase order", *(f"{what}: {fact}" for what, fact in facts.items() if fact)],
        closing=closing,
    )
    file = io.BytesIO()
    write_xlsx({}, file, {"Order": sheet})
    return file.getvalue()


def _open_orders(lines: pd.DataFrame) -> bytes:
    """Without the optional columns that no line uses."""
    used = [name for name in lines if (lines[name].notna() & (lines[name] != "")).any()]
    return _csv(lines.reindex(columns=list(dict.fromkeys([*_OPEN_COLUMNS, *used]))))


def _superseded(folder: OrderFolder, placed_elsewhere: set[str]) -> Iterator[Path]:
    """The files of an earlier run today, but for those of orders that now count as placed."""
    kept = {folder.order_number(title, is_extra=False) for title in placed_elsewhere}
    for path in folder.path.glob("order-*"):
        is_ours = folder.is_todays(path.stem) and path.suffix in (".csv", ".xlsx")
        if is_ours and path.stem not in kept:
            yield path


def _write_together(files: dict[Path, bytes]) -> None:
    """Every file is complete before the first takes its place."""
    with ExitStack() as stack:
        for path, content in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise TableError(f"{path.parent}: cannot be made: {error.strerror}") from None
            file = stack.enter_context(replacing(path, binary=True))
            file.write(content)
            file.flush()


def send_orders(plan: Plan, plan_inputs: PlanInputs, folder: OrderFolder) -> list[str]:
    """Writes today's orders of a `plan` for some `plan_inputs` to a `folder`.

    The result has a line for each change since an earlier run today, and then a summary.
    """
    earlier = plan_inputs.open_lines
    if earlier is None:
        earlier = pd.DataFrame(columns=_FOR_THE_WRITER).astype(bool)
    placed_elsewhere = set(earlier["title"][earlier["is_todays"]])
    carried = earlier[earlier["is_carried"]]
    comes_today, carried = carried["comes_today"], carried.drop(columns=list(_FOR_THE_WRITER))
    still_open = carried[~comes_today].to_dict("records")
    terms_of = {terms.title: terms for terms in plan_inputs.terms}
    titles = (plan.titled or plan).today["supplier"]
    files, remarks = {}, []
    for title, lines in _todays_lines(plan, plan_inputs).groupby(titles, sort=False):
        number = folder.order_number(title, is_extra=title in placed_elsewhere)
        if "order_number" in lines:
            lines = lines.rename(columns={"order_number": "input_order_number"})
        lines.insert(0, "order_number", number)
        path = folder.path / f"{number}.csv"
        more_follows = _more_follows(plan, terms_of[title], lines)
        files[path] = _csv(lines)
        files[path.with_suffix(".xlsx")] = _printed(lines, terms_of[title], more_follows)
        if path.is_file() and path.read_bytes() != files[path]:
            remarks.append(f"{number} has changed since today's earlier run, and replaces it")
        keys = ["code"] * ("code" in lines) + ["location"] * plan_inputs.items.has_locations
        ordered = lines[[*_OPEN_COLUMNS, *keys]].assign(
            order_date=iso(plan.start),
            delivery_date=lines["delivery_date"].dt.strftime("%Y-%m-%d"),
            more_follows=np.where(more_follows, "yes", ""),
        )
        still_open += ordered[ordered["delivery_date"] > iso(plan.start)].to_dict("records")
    count = len(files) // 2
    superseded = [path for path in _superseded(folder, placed_elsewhere) if path not in files]
    files[folder.open_orders] = _open_orders(pd.DataFrame(still_open))
    files[folder.arriving] = _open_orders(carried[comes_today])
    _write_together(files)
    for path in superseded:
        path.unlink()
    for number in sorted({path.stem for path in superseded}):
        remarks.append(f"{number} of today's earlier run is no longer needed, and is removed")
    return [
        *remarks,
        f"{folder.path}: wrote {count:,} {'order' if count == 1 else 'orders'} to send, and the "
        "open orders for tomorrow",
    ]
