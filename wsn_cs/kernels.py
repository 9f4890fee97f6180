"""Compiling with Numba, and the loops that several packages share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import float32, float64, types, void

from wsn_cs.kernel_cache import cache_on_disk
from wsn_cs.types import Vector

F = TypeVar("F", bound=Callable[..., Any])


class Reals:
    """Numba's types for one precision: a number, a vector to read, one to write, and rows."""

    def __init__(self, number: Any) -> None:
        self.number = number
        self.vector = types.Array(number, 1, "C", readonly=True)
        self.out = number[::1]
        self.rows = types.Array(number, 2, "C", readonly=True)


_PRECISIONS = {"float64": Reals(float64), "float32": Reals(float32)}


def compiled(signature: Any, **more: Any) -> Callable[[F], F]:
    """Decorate a kernel, which compiles on import, or at its first call if `signature` is None.

    Sums may be reordered, but NaN and infinity keep their meaning.
    """

    def decorate(function: F) -> F:
        options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", **more}
        kernel = numba.njit(**options)(function)
        if kernel is function:  # NUMBA_DISABLE_JIT is set
            return function
        cache_on_disk(kernel)
        if signature is not None:
            for one in signature if isinstance(signature, list) else [signature]:
                kernel.compile(one)
            kernel.disable_compile()
        return cast(F, kernel)

    return decorate


def in_each_precision(signature: Callable[[Reals], Any]) -> Callable[[F], F]:
    """Compile a kernel for float64 and for float32.

    The kernel must cast its constants to the arrays' type, or it would compute in float64.
    """
    return compiled([signature(reals) for reals in _PRECISIONS.values()])


def unchecked(kernel: F, precision: str = "float64") -> F:
    """The kernel without Numba's check of argument types, which is a third of a call's time.

    Only for arrays that the protocol itself made: they must be contiguous, and in this precision.
    """
    if not (signatures := getattr(kernel, "signatures", None)):
        return kernel
    signature = signatures[list(_PRECISIONS).index(precision)]
    return cast(F, kernel.get_overload(signature))  # type: ignore[attr-defined]


def bound(kernel: F, *examples: Any) -> F:
    """The kernel compiled for the types of `examples`, without the check of argument types."""
    if not hasattr(kernel, "compile"):
        return kernel
    return cast(F, kernel.compile(tuple(map(numba.typeof, examples))))


@compiled(float64(_PRECISIONS["float64"].vector))
def squared_norm(w: Vector) -> float:
    """|w|²."""
    total = 0.0
    for i in range(len(w)):
        total += w[i] * w[i]
    return total


@in_each_precision(lambda r: void(r.out, r.vector, r.number))
def add_scaled(out: Vector, other: Vector, gain: float) -> None:
    """out += gain × other."""
    for i in range(len(out)):
        out[i] += gain * other[i]
