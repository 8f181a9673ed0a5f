"""The one place that sets numba's options: the instruction set and the decorators."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from rami_engine.kernels.runtime import host
from rami_engine.kernels.runtime.cache import KernelCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

if host.forced_cpu():
    numba.config.CPU_NAME, numba.config.CPU_FEATURES = host.forced_cpu(), ""


def _cached(compiled: Any) -> Any:
    if cache_folder() and hasattr(compiled, "_cache"):  # Under NUMBA_DISABLE_JIT it is the function itself.
        compiled._cache = KernelCache(compiled.__wrapped__)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and is cached."""
    return _cached(numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function))


def brief(function: Function) -> Function:
    """Like `kernel`, for one that takes microseconds. It keeps the GIL, which would take far longer to get back."""
    return _cached(numba.njit(no_cfunc_wrapper=True, error_model="numpy")(function))


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile a function that other kernels call through its `address`. It is cached under its qualified name."""
    # `numba.cfunc` would compile at once, before it could be given the cache.
    compiled = _cached(CFunc(function, normalize_signature(signature), {}, {"_nrt": False, "error_model": "numpy"}))
    compiled.compile()
    return compiled


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _internal(function)


def inline(function: Function) -> Function:
    """Like `routine`, for a function that must not cost a call."""
    return _internal(function, forceinline=True)


def _internal(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", **options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles one copy for each constant argument and for each width of integer.
    dispatcher.get_call_template = lambda given, named: resolve(tuple(map(_general_type, given)), named)
    return dispatcher


def _general_type(given: Any) -> Any:
    given = numba.types.unliteral(given)
    return numba.int64 if isinstance(given, numba.types.Integer) and given.signed else given
