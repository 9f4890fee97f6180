"""The compiled radio's arrays for one network."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.air import state
from wsn_cs.network.air.queues import build_listening, build_queues, build_rivals
from wsn_cs.network.air.state import NEVER, NONE, Air
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.links import Link
from wsn_cs.network.macs.mac import Mac, SlottedMac
from wsn_cs.network.macs.schedule import Schedule
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.radio_time import LEDGER_COLUMNS
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.hardware import FrameRadio

_STRONGEST_DBM = 0.0  # the transmit power, which no received signal exceeds
_EVENT_COLUMNS = 6


def build_air(
    topology: Topology,
    links: Mapping[Edge, Link],
    used: Collection[Edge],
    mac: type[Mac],
    schedule: Schedule,
    spec: FrameRadio,
    seed: int,
    kinds: int,
) -> Air:
    """`links` must be sorted. `used` are those that the algorithm sends on."""
    size, settings = topology.size, np.zeros(1, state.SETTINGS)
    given = {"retries": spec.retries, "repair": spec.repair, "capture": spec.capture}
    _fill(settings, **given, padding=frames.padding(spec.header), ratio_tx=topology.ratio_tx)
    _fill(settings, ack_bytes=mac.ack_bytes, frame_offset=mac.frame_offset)
    _fill(settings, empty_slot=mac.empty_slot, **_settings_of(schedule))
    records, nodes = _links(links, used, seed), np.zeros(size, state.NODE)
    covers, cover_counts = (np.zeros(0, state.COVER), 0) if schedule.cells else _covers(topology)
    link_counts = np.bincount(records["sender"], minlength=size)
    link_ends, cover_ends = np.cumsum(link_counts), np.cumsum(cover_counts)
    _fill(nodes, first_link=link_ends - link_counts, end_link=link_ends, survival=1.0)
    _fill(nodes, first_cover=cover_ends - cover_counts, end_cover=cover_ends)
    _fill(nodes, parent=[schedule.parents.get(node, NONE) for node in range(size)])
    _fill(nodes, slot=NEVER, signal_of=NONE, locked=NONE, sequence=-1)
    seeds = stream(seed, Purpose.RADIO).bit_generator.random_raw(size + 1)
    nodes["random"], settings["random"] = seeds[:size], seeds[size]
    queues = build_queues(schedule, nodes, records)
    nodes["queue"] = nodes["broadcasts"]
    spans, traces = _traces(links, records, schedule)
    leaves = 1 << (2 * size - 1).bit_length()
    return Air(
        settings,
        nodes,
        records,
        covers,
        queues,
        cells=build_listening(schedule, nodes),
        rivals=build_rivals(schedule, topology, records),
        sizes=np.zeros((len(queues), 1), np.uint8),
        to_send=np.zeros((len(queues), 1), np.uint8),
        chunks=np.zeros((len(links), 1), np.uint8),
        timers=np.stack([np.full(2 * leaves, 2 * NEVER + 1), np.arange(-leaves, leaves)], axis=1),
        events=np.zeros((link_counts.max() + 3, _EVENT_COLUMNS), np.int64),
        arriving=np.zeros((len(links), 2), np.int64),
        ledgers=np.zeros((size, LEDGER_COLUMNS)),
        air_bytes=np.zeros((size, kinds), np.int64),
        trace_spans=spans,
        traces=traces,
        slot_times=_slot_times(mac) if issubclass(mac, SlottedMac) else np.zeros((0, 0, 0, 0)),
    )


def with_room_for(air: Air, chunks: int) -> Air:
    def widened(array: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.pad(array, ((0, 0), (0, chunks - array.shape[1])))

    wider = {name: widened(getattr(air, name)) for name in ("sizes", "to_send", "chunks")}
    return air._replace(**wider)  # type: ignore[arg-type]


def _fill(records: NDArray[np.void], **fields: Any) -> None:
    for name, values in fields.items():
        records[name] = values


def _settings_of(schedule: Schedule) -> dict[str, int]:
    names = ("slot_length", "beacon_interval", "keep_alive", "usual_scan")
    return {name: getattr(schedule, name) for name in names} | {
        "request_time": schedule.unicast.period,
        "channels": len(schedule.channels) or 1,
        "shared": schedule.is_shared,
        "coordinator": NONE if schedule.coordinator is None else schedule.coordinator,
    }


def _links(links: Mapping[Edge, Link], used: Collection[Edge], seed: int) -> NDArray[np.void]:
    records, numbers = np.zeros(len(links), state.LINK), {edge: k for k, edge in enumerate(links)}
    models = [link.model for link in links.values()]
    _fill(
        records,
        sender=[a for a, _ in links],
        receiver=[b for _, b in links],
        back=[numbers.get((b, a), NONE) for a, b in links],
        can_ask=[(b, a) in used for a, b in links],
        delay=[model.latency + model.jitter for model in models],
        delivery=[model.packet_delivery for model in models],
        bad=[link.in_burst for link in links.values()],
        traced=NONE,
        burst_delivery=[model.burst_delivery for model in models],
        random=stream(seed, Purpose.LINK).bit_generator.random_raw(len(links)),
    )
    for record, burst in ((records[k], m.burst) for k, m in enumerate(models) if m.burst):
        record["bursty"], record["burst_loss"] = True, burst.loss
        record["burst_enter"], record["burst_leave"] = burst.enter, burst.leave
    return records


def _covers(topology: Topology) -> tuple[NDArray[np.void], NDArray[np.int64]]:
    edges = [(sender, node) for sender, others in enumerate(topology.audible) for node in others]
    covers = np.zeros(len(edges), state.COVER)
    _fill(
        covers,
        node=[node for _, node in edges],
        sensed=[edge not in topology.hidden for edge in edges],
        is_link=[edge in topology.links for edge in edges],
        power=10 ** (np.minimum([topology.strength(edge) for edge in edges], _STRONGEST_DBM) / 10),
    )
    return covers, np.array([len(others) for others in topology.audible])


def _traces(
    links: Mapping[Edge, Link], records: NDArray[np.void], schedule: Schedule
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    channels, spans, parts, rows = schedule.channels or [NONE], [], [np.zeros((0, 2))], 0
    traced = [(k, link.model) for k, link in enumerate(links.values()) if link.model.trace]
    for place, (number, model) in enumerate(traced):
        records["traced"][number] = place
        for channel in channels:
            trace = model.channels.get(channel, model.trace)
            assert trace
            parts.append(np.stack([trace.times, trace.pdr], axis=1))
            spans.append((rows, rows := rows + len(trace.times)))
    return np.array(spans, np.int64).reshape(-1, len(channels), 2), np.concatenate(parts)


def _slot_times(mac: type[SlottedMac]) -> NDArray[np.float64]:
    """The table `Air.slot_times`. A receiver's listening excludes the empty slot, already paid."""
    sizes = range(frames.MAX_PAYLOAD + 1)
    times = np.array(
        [
            [
                [(*slot(size, unicast), mac.ack_offset(size)) for size in sizes]
                for unicast in (False, True)
            ]
            for slot in (mac.sending_slot, mac.receiving_slot)
        ],
        float,
    )
    times[1, :, :, 2] -= mac.empty_slot
    return times
