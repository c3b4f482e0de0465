"""What read-only openpyxl does not tell of a workbook: merged cells, hidden rows, stale results."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from openpyxl.utils import range_boundaries

from perishlot.data.files.shaping import is_empty
from perishlot.data.sheet import NumberedRow

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["'](\d+)""")
_FULL_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_CHUNK, _OVERLAP = 1 << 20, 500


def awaits_calculation(raw: bytes) -> bool:
    """Whether the `raw` workbook asks to be calculated on opening, as its writer could not."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (name for name in archive.namelist() if name.endswith("/workbook.xml"))
        return any(_FULL_CALCULATION.search(archive.read(name)) for name in parts)


class SheetLayout:
    """Rows go by their number and columns by their position.

    `copies` gathers, by column, the rows that got their cell from a merged one above.
    """

    def __init__(self, sheet: Any) -> None:
        self.hidden_rows: set[int] = set()
        self.copies: dict[int, list[int]] = defaultdict(list)
        self._last_rows: dict[int, dict[int, int]] = defaultdict(dict)
        with sheet._get_source() as source:
            tail = b""
            while chunk := source.read(_CHUNK):
                for cells in _MERGE.findall(tail + chunk):
                    column, first, _, last = range_boundaries(cells.decode())
                    self._last_rows[first][column - 1] = last
                if b"hidden=" in tail + chunk:
                    self.hidden_rows.update(map(int, _HIDDEN_ROW.findall(tail + chunk)))
                tail = chunk[-_OVERLAP:]

    def with_merged_cells(self, rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
        """The `rows`, in which a merged cell reaches all that it spans, and not only the first."""
        reaching: dict[int, tuple[int, Any]] = {}
        for number, cells in rows:
            reaching = {k: span for k, span in reaching.items() if span[0] >= number}
            # A row with nothing of its own is only the lower half of a tall one.
            if reaching and not all(map(is_empty, cells)):
                cells = [*cells, *[""] * (max(reaching) + 1 - len(cells))]
                for k, (_, value) in reaching.items():
                    cells[k] = value
                    self.copies[k].append(number)
            for k, last in self._last_rows.get(number, {}).items():
                if k < len(cells):
                    reaching[k] = (last, cells[k])
            yield number, cells
