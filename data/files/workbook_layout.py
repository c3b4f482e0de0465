"""What read-only openpyxl does not tell of a workbook: merged cells, hidden rows, stale results.

Its ordinary mode tells the first two, but holds every cell in memory, and makes an object for each
cell of a merged range. A small file could then exhaust the machine. So the sheet's XML is streamed.
"""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from openpyxl.utils import range_boundaries

from perishlot.data.files.shaping import is_empty
from perishlot.data.sheet import NumberedRow

_FULL_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def awaits_calculation(raw: bytes) -> bool:
    """Whether the `raw` workbook asks to be calculated on opening, as its writer could not."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (name for name in archive.namelist() if name.endswith("/workbook.xml"))
        return any(_FULL_CALCULATION.search(archive.read(name)) for name in parts)


class SheetLayout:
    """The layout of the sheet with this `title`, in the workbook that openpyxl's `reader` has open.

    Rows go by their number, and columns by their position. `copies` gathers, by column, the rows
    that got their cell from a merged one above.
    """

    def __init__(self, reader: Any, title: str) -> None:
        self.hidden_rows: set[int] = set()
        self.copies: dict[int, list[int]] = defaultdict(list)
        # By the first row and column of each merged range, its last row.
        self._last_rows: dict[int, dict[int, int]] = defaultdict(dict)
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._note_element
        with reader.archive.open(parts[title]) as source:
            parser.ParseFile(source)

    def _note_element(self, tag: str, attributes: dict[str, str]) -> None:
        if "hidden" in attributes and tag.endswith("row"):
            if attributes["hidden"] in ("1", "true") and "r" in attributes:
                self.hidden_rows.add(int(attributes["r"]))
        elif "ref" in attributes and tag.endswith("mergeCell"):
            column, first, _, last = range_boundaries(attributes["ref"])
            if column and first:
                self._last_rows[first][column - 1] = last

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
