"""Faults, deaths and chapters in words."""

from collections.abc import Sequence
from typing import NamedTuple

from wsn_cs.errors import listing
from wsn_cs.report.replay.story import MOST_CHAPTERS, Chapter, Death, Label, Story
from wsn_cs.report.wording import show_share
from wsn_cs.scenario.faults import Fault
from wsn_cs.units import show_bytes, show_joules, show_seconds

# What the states of the engine and of the self-mending tree mean.
MEANINGS = {
    "working": "waves pass along the tree",
    "seeking": "it is in no tree, and looks for one",
    "joining": "it has accepted a new parent",
    "counting": "the tree is being mended, and its nodes counted",
    "resting": "it waits for missing nodes, with radios mostly off",
    "ending": "the root is done, and some nodes have yet to stop",
    "scanning": "it has rebooted, and looks for the network",
    "stopped": "it has finished, and sleeps",
    "down": "it has crashed, or not yet joined",
    "exhausted": "its battery is empty",
    "without a root": "the root is lost, and no heir leads yet",
}
# When a fault starts, and when it ends. `{}` is the value of its verb.
_FAULTS = {
    "crash": ("crashed", "came to the end of its crash"),
    "reboot": ("was rebooted", ""),
    "join": ("was switched on", ""),
    "cut": ("the link between nodes {} was cut", "the link between nodes {} was restored"),
    "partition": ("nodes {} were cut off", "nodes {} were joined to the rest again"),
    "heal": ("all cuts were healed", ""),
    "loss": ("a further loss of {} began", "a further loss of {} ended"),
    "corrupt": ("{} of packets began to be corrupted", "packets ceased to be corrupted"),
    "duplicate": ("{} of messages began to come twice", "messages ceased to come twice"),
    "reorder": ("{} of messages began to be held back", "messages ceased to be held back"),
    "straggle": ("became slow", "ceased to be slow"),
    "garbage": ("began to report wrong readings", "ceased to report wrong readings"),
}


class Line(NamedTuple):
    """A part of the story, and the time that it leads to."""

    time: float
    cells: Sequence[str]


def show_time(seconds: float) -> str:
    """As on the page's clock."""
    if seconds < 120:
        return f"{seconds:.2f} s" if seconds >= 10 else show_seconds(seconds)
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours} h " * bool(hours) + f"{rest // 60} min {rest % 60} s"


def fault_in_words(fault: Fault, starts: bool) -> str:
    verb, value = fault.verb, getattr(fault, fault.verb)
    usual = tuple(f"the fault {verb}: {{}} {end}" for end in ("began", "ended"))
    shown = show_share(value) if isinstance(value, float) else str(value)
    text = _FAULTS.get(verb, usual)[not starts]
    text = text.format(listing(list(value)) if isinstance(value, list | tuple) else shown)
    return text + (f" at nodes {listing(fault.nodes)}" if fault.nodes else "")


def death_in_words(death: Death, names: Sequence[str]) -> Line:
    who = f"Node {names[death.node]}" + ", the root," * death.was_root
    how = "ran its battery empty" if death.of_battery else "went down"
    parts = [f"{who} {how} at {show_time(death.time)}."]
    missed, noticed = death.missed, death.noticed
    if missed and missed is not noticed and missed.node is not None:
        parts.append(f"Node {names[missed.node]} first missed it at {show_time(missed.time)}.")
    if noticed and noticed.node is not None:
        when, delay = show_time(noticed.time), show_time(noticed.time - death.time)
        parts.append(f"Node {names[noticed.node]} gave it up at {when}, {delay} after its death.")
    else:
        parts.append("No node said that it had given it up.")
    if death.back_at is not None:
        parts.append(f"It was on again at {show_time(death.back_at)}.")
    return Line(death.time, [" ".join(parts)])


def label_in_words(label: Label, names: Sequence[str]) -> str:
    """A death counts as a wait only if some node did notice it in the end."""
    state, death = label
    return (
        f"{state}, node {names[death.node]} dead but not given up"
        if death and death.noticed
        else state
    )


def chapter_lines(story: Story, names: Sequence[str], metered: bool) -> tuple[bool, list[Line]]:
    """The chapters in order. If there are many, their sums by label, and then it returns True."""
    summed = len(story.chapters) > MOST_CHAPTERS
    merged: list[tuple[str, Chapter]] = []
    for chapter in story.sums.values() if summed else story.chapters:
        text = label_in_words(chapter.label, names)
        if same := [one for other, one in merged[0 if summed else -1 :] if other == text]:
            same[0].costs = same[0].costs + chapter.costs
        else:
            merged.append((text, Chapter(chapter.label, chapter.start, chapter.costs)))
    lines = []
    for text, chapter in merged:
        seconds, rounds, sent, joules = chapter.costs
        costs = [show_time(seconds), f"{rounds:,.0f}", show_bytes(sent), show_joules(joules)]
        cells = [text, show_time(chapter.start), *costs[: 3 + metered]]
        lines.append(Line(chapter.start, cells))
    return summed, lines
