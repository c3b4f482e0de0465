"""The unit of each input's column, from its header and from a row of units under it."""

from collections.abc import Mapping

from perishlot.data.headers.matching import Matching
from perishlot.data.sheet import Sheet, TableError
from perishlot.data.values.numerals import NUMERAL
from perishlot.data.values.units import Unit, tokens, unit_of
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.inputs.validation import shown


def _units_row(sheet: Sheet, numeric: Mapping[str, int]) -> dict[str, str]:
    """The first row's texts, if it holds units and no numbers."""
    if len(sheet.places) < 2:
        return {}
    cells = {name: sheet.columns[k][0] for name, k in numeric.items()}
    texts = {name: cell.strip() for name, cell in cells.items() if isinstance(cell, str)}
    has_number = any(cell == cell for name, cell in cells.items() if name not in texts) or any(
        NUMERAL.search(text.replace("^2", "").replace("1/", "/").replace("000", ""))
        for text in texts.values()
    )
    readings = [unit_of(tokens(text)) for text in texts.values()]
    has_unit = any(unit != Unit() and not others for unit, others in readings)
    return texts if has_unit and not has_number else {}


def _check_agreement(sheet: Sheet, positions: Mapping[str, int], units: Mapping[str, Unit]) -> None:
    for kind in ("currency", "measure"):
        named = {getattr(unit, kind): name for name, unit in units.items() if getattr(unit, kind)}
        if named.keys() & {"usd", "cad", "aud"}:
            named.pop("$", None)
        if len(named) > 1:
            columns = (
                f"{shown(sheet.header[positions[n]])} is in {unit_name}"
                for unit_name, n in named.items()
            )
            raise TableError(f"{' but '.join(columns)}; convert them to one {kind}")


def column_units(
    sheet: Sheet, matching: Matching, declared: Mapping[str, Input]
) -> tuple[Sheet, dict[str, Unit]]:
    """The sheet without its row of units, if it has one, and the unit of each numeric input."""
    positions = matching.inputs | matching.adopted
    numeric = {name: k for name, k in positions.items() if declared[name].is_number}
    units = {name: meaning.unit for name, k in numeric.items() if (meaning := matching.meanings[k])}
    texts = _units_row(sheet, numeric)
    for name, text in texts.items():
        (unit, others) = unit_of(tokens(text.replace("1/", "/")))
        above = units[name]
        where = f"{sheet.place_word} {sheet.places[0]}: the unit {shown(text)} of {name}"
        if others or not unit.fits(declared[name]):
            hint = (
                "; for a share of the unit cost, use holding_rate"
                if unit.percent and name == "holding_cost"
                else ""
            )
            raise TableError(f"{where} cannot be converted{hint}")
        if unit.days and above.days not in (0, unit.days) and not above.is_assumed:
            raise TableError(f"{where} differs from that in its header")
        stated = {field: value for field, value in unit._asdict().items() if value}
        units[name] = above._replace(**stated, is_assumed=above.is_assumed and not unit.days)
    _check_agreement(sheet, positions, units)
    return sheet.without_first_row() if texts else sheet, units
