"""What a fault does when it starts and when it ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.observer import Observer
from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.links import Link
from wsn_cs.planning.faults import PlacedFault
from wsn_cs.planning.plan import Plan
from wsn_cs.types import Vector

E = TypeVar("E", bound="Effect")


@dataclass
class Targets:
    """All that faults may act on. The plan and the observer are those of the present epoch."""

    plan: Plan
    actors: Sequence[Actor]
    links: Mapping[Edge, Link]
    observer: Observer
    # The effects that are in force, oldest first. Each kind keeps its own entries up to date.
    active: list["Effect"] = field(default_factory=list)
    # What faulty sensors report, by node.
    wrong_readings: dict[int, Vector] = field(default_factory=dict)

    def take_readings(self, actor: Actor) -> None:
        """Give a node what its sensor reports."""
        rows, problem = actor.rows, self.plan.layout.problem
        wrong = self.wrong_readings.get(actor.number)
        if wrong is None:
            rows.set_measurements(problem.measurements[rows.numbers])
        else:
            rows.set_measurements(problem.readings_from(rows.numbers, wrong))
            self.observer.allow_for(rows.measurements.astype(float))

    def in_force(self, kind: type[E], node: int | None = None) -> list[E]:
        return [one for one in self.active if isinstance(one, kind) and one.fault.node == node]


class Effect:
    # The fault's start may bring a node or a link back, as the end of any fault may.
    restores: ClassVar[bool] = False
    # The fault's node stays off until the fault starts.
    delays_boot: ClassVar[bool] = False

    def __init__(self, fault: PlacedFault, targets: Targets) -> None:
        self.fault = fault
        self.targets = targets

    @property
    def actor(self) -> Actor:
        assert self.fault.node is not None
        return self.targets.actors[self.fault.node]

    def start(self) -> None:
        raise NotImplementedError

    def end(self) -> None:
        """Called only if the scenario gives the fault an end."""
