"""Turns measurements by time and channel into each link's mean delivery and its trace.

A missing row can mean three things. If unchanged values are rarely repeated, the file logs
changes, and the last value holds. Otherwise it is periodic: a missing row was not measured if the
file lists zeros, and is a zero if it lists none.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby, pairwise
from operator import attrgetter
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from wsn_cs.memory import require_memory
from wsn_cs.readers.sites.builder import NamePair, SiteBuilder
from wsn_cs.readers.sites.site import LinkTrace, MeasuredLink

# One link on one channel: its delivery probability by time, in ascending order.
Series = dict[float, float]
ByChannel = dict[int | None, Series]

# The share of rows that repeat the previous value, below which a file is a log of changes.
_LEAST_REPEATS_IF_PERIODIC = 0.1
_MEMORY_PER_POINT = 100


class Measurement(NamedTuple):
    seconds: float
    sender: str
    receiver: str
    channel: int | None  # None means every channel
    pdr: float
    strength: float | None  # dBm


def add_traces(
    builder: SiteBuilder, rows: list[Measurement], burst: float, stop: float | None
) -> None:
    """Fill in the builder's links and traces. `burst` is a burst's longest duration, in seconds."""
    channels = sorted({row.channel for row in rows if row.channel is not None}) or [0]
    strengths: dict[NamePair, list[float]] = defaultdict(list)
    for row in rows:
        if row.strength is not None and row.pdr:
            strengths[row.sender, row.receiver].append(row.strength)
    rows = sorted(_on_each_channel(rows, channels), key=attrgetter("seconds"))
    start, last = rows[0].seconds, rows[-1].seconds
    listed = _by_link(rows)
    steps = [s for link in listed.values() for one in link.values() for s in pairwise(one.items())]
    repeats = sum(before[1] == after[1] for before, after in steps)
    periodic = repeats >= _LEAST_REPEATS_IF_PERIODIC * len(steps)
    has_zeros = any(row.pdr == 0 for row in rows)
    # Without a later stop date, the last values hold for one usual interval.
    usual = median(after[0] - before[0] for before, after in steps) if steps else 1.0
    end = stop if stop is not None and stop > last else last + usual
    omits_zeros = periodic and not has_zeros
    links = _with_zeros(rows, burst, str(builder.source)) if omits_zeros else listed

    def summed_up(parts: Collection[Series], count: int) -> tuple[LinkTrace, float]:
        trace = _link_trace(parts, count, start, from_start=periodic)
        if omits_zeros:
            return trace, sum(fmean(one.values()) for one in parts) / count
        spans = np.diff(trace.times, append=end - start)
        return trace, min(1.0, round(float(trace.pdr @ spans / spans.sum()), 12))

    builder.links = {}
    for pair, by_channel in links.items():
        known = [c for c in channels if c in by_channel or not (periodic and has_zeros)]
        trace, builder.links[pair] = summed_up(by_channel.values(), len(known))
        each = {c: summed_up([by_channel[c]] if c in by_channel else [], 1) for c in known}
        builder.measured[pair] = MeasuredLink(
            trace,
            {channel: own for channel, (own, _) in each.items()},
            {channel: mean for channel, (_, mean) in each.items()},
            fmean(strengths[pair]) if pair in strengths else None,
        )
    if added := _points(links) - _points(listed) if omits_zeros else 0:
        builder.warn(
            f"no row has a pdr of 0, so the {added:,} times that a sender was measured with no row "
            "for one of its receivers count as 0. If values should hold until the link's next "
            "row instead, add any row with a pdr of 0."
        )


def _on_each_channel(rows: list[Measurement], channels: list[int]) -> Iterator[Measurement]:
    everywhere = sum(row.channel is None for row in rows)
    require_memory(4 * _MEMORY_PER_POINT * (len(rows) + everywhere * len(channels)), "the trace")
    for row in rows:
        if row.channel is None:
            yield from (row._replace(channel=channel) for channel in channels)
        else:
            yield row


def _by_link(rows: list[Measurement]) -> dict[NamePair, ByChannel]:
    links: dict[NamePair, ByChannel] = defaultdict(lambda: defaultdict(dict))
    for seconds, sender, receiver, channel, pdr, _ in rows:
        links[sender, receiver][channel][seconds] = pdr
    return links


def _points(links: dict[NamePair, ByChannel]) -> int:
    return sum(len(series) for link in links.values() for series in link.values())


def _with_zeros(rows: list[Measurement], burst: float, source: str) -> dict[NamePair, ByChannel]:
    """Give every receiver that ever hears a sender a value in each of that sender's bursts."""
    sent: dict[tuple[str, int | None], list[Measurement]] = defaultdict(list)
    receivers: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        sent[row.sender, row.channel].append(row)
        receivers[row.sender][row.receiver] = None
    bursts = {key: _bursts(own, burst) for key, own in sent.items()}
    points = sum(len(own) * len(receivers[sender]) for (sender, _), own in bursts.items())
    require_memory(_MEMORY_PER_POINT * points, f"the trace in {source}")
    links: dict[NamePair, ByChannel] = defaultdict(dict)
    for (sender, channel), own in bursts.items():
        for receiver in receivers[sender]:
            links[sender, receiver][channel] = {at: heard.get(receiver, 0.0) for at, heard in own}
    return links


def _bursts(rows: list[Measurement], longest: float) -> list[tuple[float, dict[str, float]]]:
    """One sender's rows on one channel, as (start, delivery by receiver)."""
    bursts: list[tuple[float, dict[str, float]]] = []
    for seconds, together in groupby(rows, key=attrgetter("seconds")):
        heard = {row.receiver: row.pdr for row in together}
        if bursts and seconds - bursts[-1][0] <= longest and heard.keys().isdisjoint(bursts[-1][1]):
            bursts[-1][1].update(heard)
        else:
            bursts.append((seconds, heard))
    return bursts


def _link_trace(parts: Collection[Series], count: int, start: float, from_start: bool) -> LinkTrace:
    """The mean over `count` channels.

    With `from_start`, a series' first value holds from `start`.
    """
    times = np.array(sorted({start}.union(*parts)))
    total = np.zeros(len(times))
    for series in parts:
        values = list(series.values())
        held = np.array([values[0] if from_start else 0.0, *values])
        total += held[np.searchsorted(list(series), times, side="right")]
    pdr = np.minimum(total / count, 1.0)
    changed = np.diff(pdr, prepend=-1.0) != 0
    return LinkTrace(times[changed] - start, pdr[changed])
