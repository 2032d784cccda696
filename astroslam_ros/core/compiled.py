"""Numba's ``njit``, with a cache wherever one can be kept, and a word when it has to compile."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from astroslam_ros.core.announcer import Announcer

F = TypeVar("F", bound=Callable[..., Any])

_BY_ADDRESS: dict[Callable[..., None], Any] = {}
"""An address is good only while its compiled function is alive."""

# Code from the cache runs no compiler pass. The event "numba:compile" would miss ``address_of``.
event.register("numba:run_pass", Announcer())


def compiled(**options: Any) -> Callable[[F], F]:
    """A decorator that takes ``njit``'s options."""

    def decorate(function: F) -> F:
        return cast(F, _cached(partial(numba.njit, **options), function))

    return decorate


def address_of(function: Callable[..., None], signature: Any) -> int:
    """Compile a function on its own, for compiled code to reach through ``call``.

    Numba's cache does not notice a change in another file, and cannot hold code that takes
    functions as arguments. With addresses, a table of functions can grow and all stay cached.
    """
    if function not in _BY_ADDRESS:
        compiler = partial(numba.cfunc, signature, error_model="numpy")
        _BY_ADDRESS[function] = _cached(compiler, function)
    return int(_BY_ADDRESS[function].address)


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Numba gives this the types of the arguments, and then has ``build`` write the call."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        number, packed = values
        kind = ir.FunctionType(ir.VoidType(), [context.get_value_type(each) for each in arguments])
        function = builder.inttoptr(number, kind.as_pointer())
        builder.call(function, cgutils.unpack_tuple(builder, packed))
        return context.get_dummy_value()

    return numba.void(address, arguments), build


call: Callable[[int, tuple[Any, ...]], None] = cast(Any, intrinsic(_call))
"""In compiled code, ``call(address, (a, b))``. The tuple must fit the function's signature."""


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Compile with a cache if there is any place for one.

    Numba caches beside the source or in the user's home, and raises RuntimeError if neither is
    writable, as in many containers. The cache then goes to the temporary folder. Without that too,
    each process compiles anew.
    """
    with suppress(RuntimeError):
        return compiler(cache=True)(function)
    with suppress(RuntimeError, OSError):
        os.environ["NUMBA_CACHE_DIR"] = str(_private_temporary_folder())
        numba.core.config.reload_config()
        return compiler(cache=True)(function)
    return compiler()(function)


def _private_temporary_folder() -> Path:
    """The cache holds code that will be run, so no other user may be able to write to it."""
    folder = Path(tempfile.gettempdir(), f"astroslam-numba-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not this user's alone")
    return folder
