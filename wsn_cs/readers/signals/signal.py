"""What a file says about a signal, whatever its format."""

from dataclasses import dataclass, field, replace

from wsn_cs.errors import InputError
from wsn_cs.types import Vector


@dataclass(frozen=True)
class Signal:
    values: Vector  # 2-D for an image or a field
    # Each value's time: seconds since `began`, or else the number in the column `time_name`.
    times: Vector | None = None
    began: str | None = None
    time_name: str | None = None
    name: str | None = None
    unit: str | None = None
    warnings: list[str] = field(default_factory=list)

    def window(self, source: str, start: int, count: int | None) -> "Signal":
        """`count` samples from `start` on, or all the rest if `count` is None.

        Raises InputError.
        """
        if start + (count or 1) > len(self.values):
            remedy = "lower `problem.n` or `problem.start`"
            raise InputError(f"{source} has only {len(self.values):,} samples; {remedy}")
        times = None if self.times is None else self.times[start:][:count]
        return replace(self, values=self.values[start:][:count], times=times)
