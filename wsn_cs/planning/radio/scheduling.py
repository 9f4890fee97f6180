"""What a MAC is asked to make a schedule for, and doubts about the `radio` section."""

from typing import Any

from wsn_cs.errors import listing
from wsn_cs.network.macs.schedule import DATA, Demand, Schedule
from wsn_cs.planning.commissioning import Commissioning
from wsn_cs.planning.hardware import frame_delivery
from wsn_cs.planning.layout import Layout
from wsn_cs.scenario.hardware import FrameRadio
from wsn_cs.scenario.model import Scenario

_TSCH_KEYS = {"slotframes", "channels", "beacon_period", "coordinator"}


def demand_of(layout: Layout, given: Commissioning) -> Demand | None:
    """None on the ideal radio."""
    if not isinstance(radio := layout.scenario.radio, FrameRadio):
        return None
    used = [(node, k) for node, own in enumerate(given.wirings) for k in own.planned_targets]
    parents = {k: role.parent for k, role in enumerate(given.roles) if role.parent is not None}
    shares = frame_delivery(layout.links, layout.topology)
    named = {(k, to) for k, role in enumerate(given.roles) for to in role.neighbours or ()}
    return Demand(layout.topology, radio, used, shares, parents, named)


def schedule_facts(scenario: Scenario, schedule: Schedule | None) -> dict[str, Any]:
    """What `check` says of the slots."""
    facts = dict.fromkeys(("tdma_slots", "schedule", "slotframes", "channels"), None)
    if not (schedule and isinstance(radio := scenario.radio, FrameRadio)):
        return facts
    tsch: dict[str, Any] = {"schedule": radio.schedule, "slotframes": dict(schedule.slotframes)}
    tsch |= {"channels": list(schedule.channels)}
    return (
        facts | {"tdma_slots": schedule.slotframes.get(DATA)} | (tsch if schedule.channels else {})
    )


def radio_warnings(
    scenario: Scenario, given: Commissioning, schedule: Schedule | None
) -> list[str]:
    if not (schedule and isinstance(radio := scenario.radio, FrameRadio)):
        return []
    warnings, links = list(schedule.warnings), scenario.links
    changed = radio.model_dump(exclude_defaults=True, include=_TSCH_KEYS)
    unused = [f"slotframes.{k}" for k in changed.pop("slotframes", ())]
    if schedule.is_shared:
        unused = [key for key in unused if key.partition(".")[2] not in schedule.slotframes]
    if unused := unused + list(changed) * (not schedule.channels):
        what = f"The {radio.schedule} schedule" if schedule.channels else radio.mac.upper()
        warnings.append(f"{what} does not use {listing([f'`radio.{key}`' for key in unused])}.")
    broadcasts = given.algorithm.in_step and links.delivery == "broadcast"
    if schedule.is_shared and broadcasts and links.timeout != "auto":
        warnings.append(
            "With a fixed `links.timeout`, nodes in step broadcast at the same moments, and their "
            "frames collide in the shared cell. Use `auto`, or `links.delivery: unicast`."
        )
    return warnings
