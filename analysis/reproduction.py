"""The papers' printed figures against the exact models, computed afresh each time."""

import re
from decimal import Decimal

import pandas as pd

from perishlot.analysis.sensitivity import sensitivity_of
from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.scenario_files import load_scenarios, shipped
from perishlot.solvers.tables.results import solve_scenarios
from perishlot.solvers.tables.workers import working

VERDICTS = ("agrees", "close", "differs")
_PAPERS = {
    "shah": "Shah and Raykundaliya",
    "zhao": "Zhao",
    "chaudhary": "Chaudhary and Sharma",
    "sharma": "Sharma and Chaudhary",
    "maragatham": "Maragatham and Gnanavel",
}
# A table's row is named like "zhao-1 backlog_decay=0.02" or "shah-1 credit_period+20%".
_VARIANT = re.compile(r"(\S+) ([a-z_]+)(?:=(.+)|([-+].+)%)")
_NOT_FOUND = "cause not found"
# For a figure that does not agree: the first pattern that matches its name and quantity.
_REASONS = {
    r"shah-1 ": f"{_NOT_FOUND}; the paper works from a truncated series, and we from the integrals",
    r"shah-2 ": f"{_NOT_FOUND}; the example gives no interest charged, but that does not bind",
    r"zhao-1 objective": (
        "the text contradicts the paper's own tables, which agree with the exact model"
    ),
    r"zhao-1 backlog_decay=0 (max_stock|Q)": "the cell repeats the next row's",
    r"zhao-1 deterioration_rate=0.008 ": (
        f"the optimum has crossed into the paper's case 2; otherwise {_NOT_FOUND}"
    ),
    r"zhao-1 deterioration_shape": (
        f"Table 3 drifts from the exact model as the shape grows; {_NOT_FOUND}"
    ),
    r"chaudhary": (
        "the printed optimum is impossible: it orders less than the demand of its own cycle"
    ),
    r"sharma": (
        "not comparable: the example gives no price or deterioration cost, and we assume 2 and 1"
    ),
    r"maragatham": (
        "the printed profit has no maximum; we correct the shortage cost's sign and weight "
        "interest earned by time"
    ),
}


def verdict(printed: str, computed: float, quantity: str) -> str:
    """How near a `printed` figure of some `quantity` is to the `computed` one."""
    error = abs(computed - float(printed))
    size = abs(float(printed))
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if error <= max(last_digit, 1e-6 * size):
        return "agrees"
    return (
        "close" if error <= (0.15 if quantity.endswith("_percent") else 0.005 * size) else "differs"
    )


def _reason(name: str, quantity: str) -> str:
    matching = (why for pattern, why in _REASONS.items() if re.match(pattern, f"{name} {quantity}"))
    return next(matching, _NOT_FOUND)


def _computed(names: list[str]) -> dict[str, dict[str, float]]:
    scenarios = load_scenarios(shipped("papers"), ReadOptions())
    variants = pd.DataFrame(
        [(name, *match.groups()) for name in names if (match := _VARIANT.fullmatch(name))],
        columns=["name", "base", "parameter", "value", "change"],
    )
    with working(1) as workers:
        figures = solve_scenarios(scenarios, workers).table().set_index("name").to_dict("index")
        for (base, parameter), moves in variants.groupby(["base", "parameter"]):
            item = scenarios.take((scenarios.names == base).nonzero()[0])
            steps = moves["value"].fillna(moves["change"]).astype(float).tolist()
            values = steps if moves["value"].notna().all() else None
            table = sensitivity_of(item, workers, [parameter], steps, values).table
            figures |= dict(zip(moves["name"], table.to_dict("records"), strict=True))
    return dict(figures)


def checked_figures() -> pd.DataFrame:
    """Each printed figure beside the exact one, with a verdict and its reason."""
    figures = pd.read_csv(shipped("printed"), dtype=str)
    computed = _computed(figures["name"].unique().tolist())
    rows = []
    for name, source, quantity, printed in figures.itertuples(index=False):
        exact = computed[name][quantity]
        judged = verdict(printed, exact, quantity)
        reason = "" if judged == "agrees" else _reason(name, quantity)
        paper = _PAPERS[name.partition("-")[0]]
        rows.append((name, source, quantity, float(printed), exact, judged, reason, paper))
    return pd.DataFrame(rows, columns=[*figures.columns, "computed", "verdict", "reason", "paper"])


def summary_by_paper(figures: pd.DataFrame) -> pd.DataFrame:
    """How many of the `figures` of each paper have each verdict."""
    counts = pd.crosstab(figures["paper"], figures["verdict"])
    counts = counts.reindex(index=list(_PAPERS.values()), columns=list(VERDICTS), fill_value=0)
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(index="paper", columns=None).reset_index()
