"""What staying in a TSCH network has cost during a run. Other MACs have no such figures."""

from typing import Any

from wsn_cs.network.traffic import Upkeep, add_up
from wsn_cs.planning.plan import Plan
from wsn_cs.record import NodeRecord, RunRecord
from wsn_cs.results.run import Row
from wsn_cs.units import TICKS_PER_SECOND

_COLUMNS = ("time_source", "upkeep_bytes_air", "upkeep_energy_j", "time_scanning_s")
_COUNTS = ("beacons", "keep_alives", "acknowledgements", "collisions", "bytes_air")


def upkeep_row(plan: Plan, record: RunRecord, node: NodeRecord) -> Row:
    """A node's part of nodes.csv. The joules are also in those of its radio's states."""
    schedule, meter = plan.schedule, node.meter
    if not (schedule and schedule.channels and meter.energy):
        return dict.fromkeys(_COLUMNS)
    mote, own, scanning = meter.energy.mote, meter.upkeep, meter.scanning.read(record.ended_at)
    charge = mote.send * own.sending + mote.receive * own.receiving + mote.listen * scanning
    parent = schedule.parents.get(node.number)
    source = None if parent is None else plan.layout.topology.ids[parent]
    joules, seconds = mote.voltage * charge / TICKS_PER_SECOND, scanning / TICKS_PER_SECOND
    return dict(zip(_COLUMNS, (source, own.bytes_air, joules, seconds), strict=True))


def upkeep_summary(plan: Plan, record: RunRecord, nodes: list[Row]) -> dict[str, Any]:
    """The entries of summary.json."""
    if (radio := plan.scenario.radio).kind == "ideal" or nodes[0]["upkeep_energy_j"] is None:
        return {"schedule": None, "upkeep": None}
    total = add_up(Upkeep, (node.meter.upkeep for node in record.nodes))
    upkeep = {name: getattr(total, name) for name in _COUNTS}
    upkeep["scanning_s"] = sum(node["time_scanning_s"] for node in nodes)
    upkeep["energy_j"] = sum(node["upkeep_energy_j"] for node in nodes)
    return {"schedule": radio.schedule, "upkeep": upkeep}
