"""Text tables: their encoding, separator and lines."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from perishlot.data.files.shaping import sheet_from_rows
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.sheet import (
    HEADER_WITHIN,
    LONGEST_CELL,
    NumberedRow,
    Sheet,
    TableError,
    note,
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_SEPARATORS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
_END = "\x03"
_BINARY = "is not a text table or an .xlsx workbook; save it as CSV or .xlsx"


def _code_page(raw: bytes) -> str:
    """The likely code page of `raw` text: Western European, unless whole words are not ASCII."""
    words = re.findall(rb"[\x80-\xff]{3,}[^,;\t\r\n]*", raw[:1_000_000])
    if words:
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(words[:500]), cp_isolation=_OTHER_SCRIPTS).best()
        if guess:
            return str(guess.encoding)
    return "cp1252"


def _decoded(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if raw.startswith(mark)), None
    )
    even = raw[:400:2].count(0)
    odd = raw[1:400:2].count(0)
    if not encoding and max(even, odd) > max(4 * min(even, odd), len(raw[:400]) // 8):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if not encoding and re.search(rb"[\x00-\x06]", raw[:4096]):
        raise TableError(_BINARY)
    try:
        try:
            return raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
        encoding = _code_page(raw)
        text = raw.decode(encoding)
    except LookupError:
        raise TableError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise TableError(
            f"line {line} is not {encoding} text; name the encoding with --encoding"
        ) from None
    note(f"the file is not UTF-8 and was read as {encoding}; if names look wrong, use --encoding")
    return text


def _numbered_rows(lines: Iterable[str], separator: str, skipped: int) -> Iterator[NumberedRow]:
    # An unclosed quote would swallow the lines after it, and this last one with them.
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    read = 0
    try:
        for cells in reader:
            line = skipped + read + 1
            spanned = reader.line_num - read
            read = reader.line_num
            if spanned > 1:
                swallowed = any(
                    cell.count(separator) >= max(len(cells) - 1, 3)
                    for cell in cells
                    if "\n" in cell or "\r" in cell
                )
                if swallowed or cells[-1].endswith(_END):
                    raise TableError(f'line {line} opens a quote (") that it does not close')
            if cells != [_END]:
                yield line, cells
    except csv.Error:
        raise TableError(
            f"line {skipped + read + 1} has an unclosed quote, or a cell of more than "
            f"{LONGEST_CELL:,} characters, the limit"
        ) from None


def read_delimited(raw: bytes, vocabulary: Vocabulary, encoding: str | None) -> Sheet:
    """The table in the `raw` bytes of a text file, in this `encoding` if one is given.

    The separator is the one under which most cells are headers that the `vocabulary` knows.
    """
    text = _decoded(raw, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise TableError(_BINARY)
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    del text
    top = list(islice(lines, 10 * HEADER_WITHIN))

    def score(separator: str) -> tuple[int, int]:
        rows = [line[:20_000].split(separator) for line in top[: 2 * HEADER_WITHIN]]
        headed = max((vocabulary.score(cells) for cells in rows if len(cells) > 1), default=0)
        return headed, sum(len(cells) > 1 for cells in rows)

    declared = _SEP_LINE.match(top[0]) if top else None
    separator = declared[1] if declared else max(_SEPARATORS, key=score)
    skipped = int(bool(declared))
    rows = _numbered_rows(chain(top[skipped:], lines), separator, skipped)
    return sheet_from_rows(rows, vocabulary, "line", assumes_point=separator == ",")
