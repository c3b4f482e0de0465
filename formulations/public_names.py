"""What lets the objects that `perishlot` exports be stored, and opened by a later release."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

Exported = TypeVar("Exported")


def public(exported: Exported) -> Exported:
    """Makes an `exported` class or function pickle as `perishlot.NAME`, wherever its file moves."""
    exported.__module__ = "perishlot"
    return exported


def with_defaults(dataclass: Any, state: Mapping[str, Any]) -> dict[str, Any]:
    """The pickled `state` of a `dataclass`, with the defaults of the fields added since."""
    return {
        field.name: field.default_factory()
        for field in fields(dataclass)
        if field.name not in state and field.default_factory is not MISSING
    } | dict(state)
