"""The `faults` list."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from wsn_cs.scenario.fields import Count, Duration, NodeName, Number, Probability, Section

# Stands for the root that the algorithm commissions, unless a node has this id.
ROOT = "root"
_Pair = tuple[NodeName, NodeName]
_Nodes = Annotated[list[NodeName], Field(min_length=1)]
_HowMany = Annotated[Count, Field(le=10_000)]
# What `random` draws from. Changing this would change what saved seeds mean.
DrawnVerb = Literal[
    "crash",
    "join",
    "cut",
    "partition",
    "loss",
    "straggle",
    "duplicate",
    "reorder",
    "corrupt",
    "garbage",
]


@dataclass(frozen=True)
class Verb:
    """Marks a key of Fault as a verb. That is all the registration that a new fault needs."""

    # Its class, as `module:Class` within engines/faults.
    effect: str
    # What the key's value names: a node; a link; one side of a partition; or nothing, in which
    # case it acts on the links of `nodes`, or on all.
    names: Literal["node", "link", "side", "nothing"] = "nothing"
    # The other keys that may go with it.
    options: tuple[str, ...] = ()
    instant: bool = False


class Fault(Section):
    """One verb, a start, and an end if it does not last. `root` names the first root of a tree."""

    at_round: Count | None = None
    """Starts as the first node begins this round."""
    at: Duration | None = None
    """Starts at this time."""
    until_round: Count | None = None
    """Ends as the first node begins this round."""
    until: Duration | None = None
    """Ends at this time."""

    crash: Annotated[NodeName | None, Verb("power:Crash", "node")] = None
    """The node goes down. With an end, it reboots then."""
    reboot: Annotated[NodeName | None, Verb("power:Reboot", "node", instant=True)] = None
    """The node starts again, with its rows and without its estimate."""
    join: Annotated[NodeName | None, Verb("power:Join", "node", instant=True)] = None
    """The node is off until now."""
    cut: Annotated[_Pair | None, Verb("links:Cut", "link", ("one_way",))] = None
    """The link between these two carries nothing."""
    partition: Annotated[_Nodes | None, Verb("links:Cut", "side")] = None
    """These nodes are cut off from the rest."""
    heal: Annotated[Literal[True] | None, Verb("links:Heal", instant=True)] = None
    """Ends every cut and partition."""
    loss: Annotated[Probability | None, Verb("links:Impair", options=("nodes",))] = None
    """Further loss per message and receiver."""
    straggle: Annotated[NodeName | None, Verb("straggle:Straggle", "node", ("delay",))] = None
    """The node takes `delay` longer over each round."""
    duplicate: Annotated[Probability | None, Verb("links:Impair", options=("nodes",))] = None
    """Chance that a message arrives twice."""
    reorder: Annotated[Probability | None, Verb("links:Impair", options=("nodes", "delay"))] = None
    """Chance that a message is held back by up to `delay`."""
    corrupt: Annotated[Probability | None, Verb("links:Impair", options=("nodes",))] = None
    """Chance that a packet has a byte changed."""
    garbage: Annotated[NodeName | None, Verb("garbage:Garbage", "node", ("value",))] = None
    """The node's sensor reports `value` for every measurement."""
    random: Annotated[_HowMany | None, Verb("", options=("kinds",))] = None
    """This many faults, drawn from the seed between the start and the end."""

    one_way: bool | None = None
    """Cut only from the first node to the second."""
    nodes: _Nodes | None = None
    """Only the links to and from these nodes. Default: all links."""
    delay: Duration | None = None
    """Default: half the timeout for a straggler, and the timeout for reordering."""
    value: Literal["nan", "inf", "noise"] | Number | None = None
    """A number in the measurements' units, or noise of three times their size. Default: nan."""
    kinds: Annotated[list[DrawnVerb], Field(min_length=1)] | None = None
    """The verbs to draw from. Default: all."""

    @field_validator("value", mode="before")
    @classmethod
    def _name_non_finite(cls, value: object) -> object:
        return str(abs(value)) if isinstance(value, float) and not math.isfinite(value) else value

    @property
    def verb(self) -> str:
        return next(verb for verb in VERBS if getattr(self, verb) is not None)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        verbs = [verb for verb in VERBS if getattr(self, verb) is not None]
        if len(verbs) != 1:
            raise ValueError(f"a fault takes exactly one of: {', '.join(VERBS)}")
        verb = verbs[0]
        for key in dict.fromkeys(key for other in VERBS.values() for key in other.options):
            if getattr(self, key) is not None and key not in VERBS[verb].options:
                raise ValueError(f"`{key}` does not go with `{verb}`; remove it")
        self._check_times(verb)
        return self

    def _check_times(self, verb: str) -> None:
        if (self.at_round is None) == (self.at is None):
            raise ValueError("say when it starts, with either `at_round` or `at`")
        start, end, stray, mend = (
            (self.at_round, self.until_round, self.until, "`until_round` with `at_round`")
            if self.at is None
            else (self.at, self.until, self.until_round, "`until` with `at`")
        )
        if stray is not None:
            raise ValueError(f"rounds and times do not mix; use {mend}")
        if end is None:
            if verb == "random":
                raise ValueError(f"`random` needs an end; use {mend}")
        elif VERBS[verb].instant:
            raise ValueError(f"`{verb}` takes no end; remove it")
        elif start is not None and end <= start:
            raise ValueError(f"it must end ({end:g}) after it starts ({start:g})")


VERBS: dict[str, Verb] = {
    key: mark
    for key, field in Fault.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Verb)
}
