"""Numba's machine code, kept in perishlot's own cache.

Numba's cache would write into the installed package, whatever PERISHLOT_CACHE says, and fails on a
damaged file. Ours checks each entry, and any trouble with it only costs time.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from perishlot.solvers.bridge.disk_cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE = cache_for(
    sorted(Path(__file__).parent.glob("*.py")), numba.__version__, llvmlite.__version__, sys.version
)


class _KeptCode(NullCache):  # type: ignore[misc]
    """The cache of the function with this `name`. It rests on private methods of Numba's.

    If a later Numba changes those, the function is compiled in every run.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def _key(self, signature: Any, context: Any) -> bytes:
        return repr((self._name, signature, context.codegen().magic_tuple())).encode()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The code for the signature `sig` in a `target_context`, or None."""
        with suppress(AttributeError, TypeError):
            target_context.refresh()
            if _CACHE and (content := _CACHE.read(self._key(sig, target_context))):
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keeps the compiled `data` for the signature `sig`."""
        with suppress(AttributeError, TypeError):
            if _CACHE and not data.library.has_dynamic_globals:
                _CACHE.write(self._key(sig, data.target_context), dumps(data._reduce()))


def compiled(function: Function) -> Function:
    """A `function` as machine code, which is kept on disk where there is a cache."""
    dispatcher: Any = numba.njit(function, error_model="numpy")
    dispatcher._cache = _KeptCode(function.__qualname__)
    return cast(Function, dispatcher)
