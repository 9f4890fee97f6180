"""Compiling with Numba, and the loops that several packages share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import float64, types, void

from wsn_cs.types import Vector

F = TypeVar("F", bound=Callable[..., Any])

IN = types.Array(float64, 1, "C", readonly=True)
OUT = float64[::1]
ROWS = types.Array(float64, 2, "C", readonly=True)


def compiled(signature: Any, **more: Any) -> Callable[[F], F]:
    """With a signature it compiles on import, and with None at its first use.

    Sums may be reordered, but NaN and infinity keep their meaning.
    """

    def decorate(function: F) -> F:
        options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", **more}
        try:
            return cast(F, numba.njit(signature, cache=True, **options)(function))
        except RuntimeError:  # no folder that the cache can be written to
            return cast(F, numba.njit(signature, **options)(function))

    return decorate


def unchecked(kernel: F) -> F:
    """The kernel without Numba's check of argument types, which is a third of a call's time.

    Only for arrays that the protocol itself made: they must be contiguous float64.
    """
    signatures = getattr(kernel, "signatures", None)
    return cast(F, kernel.get_overload(signatures[0])) if signatures else kernel  # type: ignore[attr-defined]


@compiled(float64(IN))
def squared_norm(w: Vector) -> float:
    """|w|²."""
    total = 0.0
    for i in range(len(w)):
        total += w[i] * w[i]
    return total


@unchecked
@compiled(void(OUT, IN, float64))
def add_scaled(out: Vector, other: Vector, gain: float) -> None:
    """out += gain × other."""
    for i in range(len(out)):
        out[i] += gain * other[i]
