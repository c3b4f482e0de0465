"""What `make lint` checks beyond ruff: the public docstrings, and names that say nothing."""

import ast
import sys
from pathlib import Path
from pkgutil import resolve_name

from numpydoc.validate import get_doc_object, validate
from support import PUBLIC

ROOT = Path(__file__).parents[1]
# numpydoc's codes for a missing or misplaced part. Its rules on punctuation are left out.
DOCSTRING_CHECKS = {
    *("GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10"),
    *("RT01", "RT03", "EX01"),
}
CATCH_ALL_NAMES = {"at", "found", "its", "of"}


def docstring_faults(path):
    for code, message in validate(path)["errors"]:
        if code in DOCSTRING_CHECKS:
            yield f"{path}: {message}"
    documented = resolve_name(path)
    if not isinstance(documented, type) and not get_doc_object(documented)["Raises"]:
        yield f"{path}: No Raises section found"


def name_faults(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        name = None
        if isinstance(node, ast.arg):
            name = node.arg
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            name = node.id
        if name in CATCH_ALL_NAMES:
            yield f"{path.relative_to(ROOT)}:{node.lineno}: name `{name}` after what it holds"


def main(folders):
    faults = [fault for path in PUBLIC for fault in docstring_faults(path)]
    for folder in folders:
        for path in sorted((ROOT / folder).rglob("*.py")):
            faults += name_faults(path)
    return "\n".join(faults) or 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
