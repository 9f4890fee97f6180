"""The `network` section: who can hear whom."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wsn_cs.scenario.fields import (
    Auto,
    Count,
    Distance,
    NodeName,
    NonNegative,
    Number,
    Positive,
    Probability,
    Section,
    Seed,
)


class UnitDiskMedium(Section):
    """Cooja's UDGM: within range R, success = ratio_tx (1 - (d/R)² (1 - ratio_rx))."""

    kind: Literal["udgm"]
    ratio_tx: Probability = 1.0
    """Chance that a packet is sent well at all. Its receivers share this draw."""
    ratio_rx: Probability = 1.0
    """Chance of reception at the edge of the range."""
    interference_range: Distance | None = None
    """Default: the range."""
    constant: bool = False
    """Apply ratio_rx at every distance, as UDGMConstantLoss does."""


class LogisticMedium(Section):
    """Cooja's LogisticLoss: success is a logistic function of a noisy RSSI."""

    kind: Literal["logistic"]
    ratio_tx: Probability = 1.0
    """Chance that a packet is sent well at all. Its receivers share this draw."""
    sensitivity: Number = -100.0
    """RSSI at the edge of the range, in dBm."""
    inflection: Number = -92.0
    """RSSI at which half the packets arrive, in dBm."""
    exponent: Positive = 3.0
    """Path-loss exponent."""
    sigma: NonNegative = 3.0
    """Standard deviation of the RSSI, in dB."""


MediumSpec = Annotated[UnitDiskMedium | LogisticMedium, Field(discriminator="kind")]


class SiteNetwork(Section):
    """Keys of the networks whose links may be poor, one-way or too few."""

    min_pdr: Probability = 0.0
    """Use only the directed links that deliver at least this share."""
    two_way: bool = False
    """Use only the links that work, and reach `min_pdr`, in both directions."""
    largest_component: bool = False
    """Leave out the nodes that are not connected to the largest group."""


class EdgesNetwork(SiteNetwork):
    """Links written out."""

    kind: Literal["edges"]
    edges: list[tuple[NodeName, NodeName] | tuple[NodeName, NodeName, Probability]]
    """[a, b], or [a, b, delivery probability]."""
    directed: bool = False
    """[a, b] is the link from a to b alone."""
    nodes: list[NodeName] = Field(default_factory=list)
    """Ids, to fix the order of text ids or to name a node without links."""
    positions: dict[NodeName, tuple[Number, Number] | tuple[Number, Number, Number]] = Field(
        default_factory=dict
    )
    """Coordinates by id, for the results."""


class FileNetwork(SiteNetwork):
    """A deployment file. The format is detected."""

    kind: Literal["file"]
    file: str
    """Positions, links or edges, as a table, GeoJSON, K7, Cooja or GraphML."""
    positions: str | None = None
    """A position table to go with a link table."""
    table: Literal["auto", "positions", "links", "edges"] = "auto"
    """What a table without a header holds, if that cannot be told."""
    crs: Count | str | None = None
    """The positions' coordinate system, such as EPSG:25832 or `metres`. Default: the file's own."""
    range: Distance | None = None
    """Nodes this close are linked. Needed with positions alone."""
    medium: MediumSpec | None = None
    """Loss by distance. Default: a Cooja file's own medium, or else no loss."""
    replay: bool = False
    """Follow a K7 trace over simulated time, instead of using its average."""


class DrawnNetwork(Section):
    """Keys of the networks that are drawn at random."""

    seed: Seed | None = None
    """Default: the scenario's. Give one to keep the same network in every trial of a sweep."""


class GeometricNetwork(SiteNetwork, DrawnNetwork):
    """Nodes scattered over a square, linked within a range."""

    kind: Literal["geometric"]
    nodes: Count
    """How many nodes there are."""
    side: Distance = 1.0
    """Length of the square's side."""
    range: Auto | Distance = "auto"
    """auto is a tenth more than the least range that connects the nodes."""
    medium: MediumSpec | None = None
    """Loss by distance. Default: none."""


class RandomNetwork(DrawnNetwork):
    """A connected random graph."""

    kind: Literal["random"]
    nodes: Count
    """How many nodes there are."""
    degree: Positive = 3.0
    """Mean number of neighbours."""


class GrownNetwork(DrawnNetwork):
    """The paper's T_p: each new node links to p earlier ones."""

    kind: Literal["grown"]
    nodes: Count
    """How many nodes there are."""
    p: Count = 2
    """Links that each new node makes."""


class GridNetwork(Section):
    """A lattice, numbered row by row. Give `rows` and `columns`, or `nodes` for a near square."""

    kind: Literal["grid"]
    rows: Count | None = None
    """Of the lattice."""
    columns: Count | None = None
    """Of the lattice."""
    nodes: Count | None = None
    """How many nodes there are."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        given = (self.rows is not None, self.columns is not None, self.nodes is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give `rows` and `columns`, or `nodes` alone")
        return self


class ShapeNetwork(Section):
    """A fixed shape. A star's hub is node 0."""

    kind: Literal["ring", "line", "star", "complete"]
    nodes: Count
    """How many nodes there are."""


NetworkSpec = Annotated[
    EdgesNetwork
    | FileNetwork
    | GeometricNetwork
    | RandomNetwork
    | GrownNetwork
    | GridNetwork
    | ShapeNetwork,
    Field(discriminator="kind"),
]
