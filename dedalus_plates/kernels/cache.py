"""The `kernel` decorator: Numba's `njit`, with a cache that cannot go stale.

Numba checks only a kernel's own file for changes, so after an upgrade it would load a kernel with
the old body of another file's kernel inside it. Ours are stamped with every file they import.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

from numba import njit
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., object])

_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, fastmath: set[str] | None = None, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]: ...
def kernel(
    function: Function | None = None,
    /,
    *,
    fastmath: set[str] | None = None,
    inline: bool = False,
    allocates: bool = True,
) -> Function | Callable[[Function], Function]:
    """Compile on first use. Division by zero gives inf or NaN, as in NumPy.

    An `inline` kernel is a helper that only other kernels call. One that never `allocates` an
    array is spared Numba's atomic reference counts, which can cost as much as a short transform.
    """

    def compiled(function: Function) -> Function:
        options: dict[str, Any] = {"fastmath": fastmath or False, "forceinline": inline}
        if not allocates:
            options["_nrt"] = False
        jitted = njit(function, error_model="numpy", **options)
        if not inline and hasattr(jitted, "_cache"):  # it has none under NUMBA_DISABLE_JIT
            jitted._cache = _StampedCache(function)
        return cast(Function, jitted)

    return compiled if function is None else compiled(function)


class _StampedCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename))
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, stamp
        )


@functools.cache
def source_stamp(path: Path) -> str:
    """A digest of this file and of all that it imports from the package, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imported_files(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(found))).hexdigest()


@functools.cache
def _imported_files(path: Path) -> frozenset[Path]:
    modules = []
    for dots, module, names in _IMPORT.findall(path.read_text("utf-8")):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        modules += [base, *(base / name for name in re.findall(r"\w+", names))]
    files = (file for each in modules for file in (each.with_suffix(".py"), each / "__init__.py"))
    return frozenset(file for file in files if file.is_file())
