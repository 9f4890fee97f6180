"""Numbers and names as reports show them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from wsn_cs.errors import kind_of_message
from wsn_cs.units import show_bytes, show_joules, show_seconds


def printable(text: object, keep: str = "") -> str:
    """Control characters are shown as their escapes."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in str(text))


def shortened(text: object, most: int = 32) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def one_of_each_kind(warnings: Iterable[str]) -> list[str]:
    """Keep the first of any warnings that differ only in their numbers, and count the rest."""
    kinds: dict[str, list[str]] = {}
    for warning in warnings:
        kinds.setdefault(kind_of_message(warning), []).append(warning)
    return [
        first + f" (And {len(more):,} like it.)" * bool(more) for first, *more in kinds.values()
    ]


def show_count(count: float) -> str:
    return f"{count:,.0f}"


def show_decibels(value: float) -> str:
    return f"{value:z.1f} dB"


def show_amount(value: float, unit: str = "") -> str:
    """A value in the signal's own unit."""
    return f"{float(f'{value:.3g}'):,.10g} {unit}".strip()


def show_share(share: float) -> str:
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return f"{share:.0%}" if share == 0 or share >= 0.095 else f"{100 * share:.2g}%"


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" + "s" * (count != 1)


@dataclass(frozen=True)
class Cost:
    """One thing that a run spends."""

    column: str  # its column in the curve
    name: str
    show: Callable[[float], str]


ROUNDS = Cost("round", "rounds", show_count)
TIME = Cost("sim_time_s", "time", show_seconds)
BYTES = Cost("bytes_encoded", "bytes", show_bytes)
ENERGY = Cost("energy_j", "energy", show_joules)
COSTS = (ROUNDS, TIME, BYTES, ENERGY)
# Of a run of many epochs.
DELAY = Cost("latency_s", "delay", show_seconds)
EPOCHS = Cost("epoch", "epochs", show_count)
EPOCH_COSTS = (BYTES, DELAY, ENERGY)


def activity_name(activity: str, many_epochs: bool) -> str:
    idle = "down or between epochs" if many_epochs else "down or finished"
    return idle if activity == "off" else activity
