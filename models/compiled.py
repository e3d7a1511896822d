"""Compile the searches' inner loops with numba, cached where the kernel is."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from standpipe.models.cache_folder import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting would cost more than the work of a loop that allocates nothing.
_LEAN: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def compiled(function: Function) -> Function:
    """For calling from Python. The function may not allocate."""
    return _cached(numba.njit(function, nogil=True, **_LEAN))


def compiled_allocating(function: Function) -> Function:
    return _cached(numba.njit(function, error_model="numpy", fastmath=True))


def inner(function: Function) -> Function:
    """Compiled when `compiled` code calls it; from Python it stays plain Python."""
    return register_jitable(**_LEAN)(function)


def _cached(dispatcher: Any) -> Any:
    """Where no folder can be written, each process compiles afresh."""
    config: Any = numba.config  # its settings are made when it is imported
    own_folder = config.CACHE_DIR
    config.CACHE_DIR = own_folder or str(cache_folder())
    with contextlib.suppress(RuntimeError):
        dispatcher.enable_caching()
    config.CACHE_DIR = own_folder
    return dispatcher
