"""Compile the hot loops with numba. None starts a thread, and none holds the interpreter's lock."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Scalar = TypeVar("Scalar", bound=np.generic)

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is anywhere to keep it.

    numba tries NUMBA_CACHE_DIR, the package's own folder and the user's cache folder. It notices
    changes only to a kernel's own file, so a kernel calls no kernel of another file.
    """
    return _compile(function)


def leaf(function: Function) -> Function:
    """Compile a kernel that makes no array, and so need not count references to those it is given.

    The counting is atomic, and would take longer than a short function's own work.
    """
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a leaf that only kernels call. Without an entry from Python, that is quicker."""
    return cast("Function", numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function))


def _compile(function: Function, **more: bool) -> Function:
    options = _OPTIONS | more
    try:
        return cast("Function", numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast("Function", numba.njit(**options)(function))


def frozen(array: NDArray[Any], dtype: type[Scalar]) -> NDArray[Scalar]:
    """A read-only contiguous view. numba would compile a kernel again for each other kind."""
    view = np.ascontiguousarray(array, dtype).view()
    view = view if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


if TYPE_CHECKING:

    def signed(number: Any) -> int: ...
    def popcount(word: Any) -> int: ...
    def prefetch(array: NDArray[Any], place: Any) -> None: ...

else:
    # numba makes a float of a signed and an unsigned number. It also compiles a function twice if
    # it is given a variable that starts as a plain 0.
    signed = np.int64

    @intrinsic
    def popcount(_, word):
        """The number of set bits, by the processor's own instruction."""

        def generate(context, builder, signature, arguments):
            return builder.ctpop(arguments[0])

        return numba.int64(numba.uint64), generate

    @intrinsic
    def prefetch(_, array, place):
        """Start loading `array[place]` into the cache. A place out of bounds is harmless."""

        def generate(context, builder, signature, arguments):
            data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
            byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
            address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
            kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
            function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
            builder.call(function, [address, number(0), number(3), number(1)])  # read, keep, data

        return numba.void(array, numba.int64), generate
