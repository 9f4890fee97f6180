"""A whole scenario."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, PrivateAttr

from wsn_cs.registry import ENGINES
from wsn_cs.scenario.algorithm import Algorithm, Stop
from wsn_cs.scenario.faults import Fault
from wsn_cs.scenario.fields import Section, Seed
from wsn_cs.scenario.hardware import IdealRadio, Links, Nodes, RadioSpec, Wire
from wsn_cs.scenario.monte_carlo import Lockstep, Sweep
from wsn_cs.scenario.network import NetworkSpec
from wsn_cs.scenario.origin import Origin
from wsn_cs.scenario.problem import ProblemSpec

if TYPE_CHECKING:
    EngineName = str
else:
    EngineName = Literal[*ENGINES]


class Scenario(Section):
    """A validated, frozen scenario. Make one with `wsn_cs.load`."""

    format: Literal[1] = 1
    """Version of the scenario format."""
    name: str | None = Field(None, coerce_numbers_to_str=True)
    """A title for reports. Default: the file's name."""
    seed: Seed = 1
    """Decides everything that is random."""
    engine: EngineName = "simpy"
    problem: ProblemSpec
    network: NetworkSpec
    links: Links = Links()
    radio: RadioSpec = IdealRadio()
    node: Nodes = Nodes()
    wire: Wire = Wire()
    algorithm: Algorithm = Algorithm()
    stop: Stop = Stop()
    faults: list[Fault] = Field(default_factory=list)
    lockstep: Lockstep = Lockstep()
    sweep: Sweep | None = None
    """Read by `wsn-cs sweep` only."""
    saved_in: str | None = None
    """Written with results, so that files which have moved along with this one are found."""

    _origin: Origin = PrivateAttr(default_factory=Origin)


def to_data(scenario: Scenario) -> dict[str, Any]:
    """The scenario as plain data, defaults included, each section's `kind` first."""
    data = scenario.model_dump(mode="json", exclude_none=True)
    for key in ("problem", "network", "radio"):
        data[key] = {"kind": data[key]["kind"], **data[key]}
    return data


def json_schema() -> dict[str, Any]:
    """The JSON Schema that editors use to complete and check scenario files."""
    schema = Scenario.model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
