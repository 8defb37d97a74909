"""The decorator for compiled loops. Importing this module imports numba, which takes half a second."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

F = TypeVar("F", bound=Callable[..., Any])


class _Kernel:
    """numba runs Python code to return an array, and reports a Ctrl-C that lands there as a SystemError."""

    def __init__(self, compiled: Callable[..., Any]) -> None:
        self.compiled = compiled

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        try:
            return self.compiled(*arguments, **named)
        except SystemError as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, KeyboardInterrupt):
                cause = cause.__cause__ or cause.__context__
            if cause:
                raise KeyboardInterrupt from None
            raise


# Lets one kernel call another.
typeof_impl.register(_Kernel)(lambda wrapper, context: typeof_impl(wrapper.compiled, context))


def kernel(function: F) -> F:
    """Compile a function that releases the GIL, keeping its machine code on disk where that is possible."""
    compile_with = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return cast(F, _Kernel(compile_with(cache=True)(function)))
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(F, _Kernel(compile_with()(function)))


def inner(function: F) -> F:
    """Compile a function that only kernels call. With no entry point for Python it compiles much faster."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))
