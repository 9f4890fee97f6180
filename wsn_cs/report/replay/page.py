"""replay.html: what a recorder has kept, as data for the page's script."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, TypeVar

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from numpy.typing import NDArray

from wsn_cs.report.replay.estimates import Estimates
from wsn_cs.report.replay.recorder import Recorder
from wsn_cs.report.replay.tracks import Changes
from wsn_cs.report.replay.words import (
    MEANINGS,
    chapter_lines,
    death_in_words,
    label_in_words,
    show_time,
)
from wsn_cs.report.wording import counted, shortened, show_decibels
from wsn_cs.results.run import Run
from wsn_cs.units import show_seconds

V = TypeVar("V")
_SCRIPTS = ("data.js", "axis.js", "map.js", "signal.js", "timeline.js", "player.js")
_MOST_LINKS, _LONGEST_NAME = 5000, 24
_COMMON = 25  # events of a kind that has more are routine
_ENDINGS = {"max_rounds": "reached its limit"}
_MARGIN = 0.1  # of the signal's range, within which an estimate is still drawn


def replay_page(recorder: Recorder, run: Run) -> str:
    summary, story = run.summary, recorder.story
    recorder.close(summary["sim_time_s"])
    names = [shortened(name, _LONGEST_NAME) for name in recorder.ids]
    summed, chapters = chapter_lines(story, names, summary["energy_j"] is not None)
    script = "\n".join(map(_asset, _SCRIPTS))
    facts = [shortened(summary["algorithm_label"], 60), counted(len(names), "node")]
    facts += [counted(len(run.epochs), "epoch")] if run.epochs else []
    facts += [f"{_ENDINGS.get(run.status, run.status)} after {show_time(summary['sim_time_s'])}"]
    facts += [] if run.msd_db is None else [f"error {show_decibels(run.msd_db)}"]
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("replay.html.jinja")).render(
        title=shortened(summary["name"] or "run", 120),
        facts=" · ".join(facts),
        deaths=[death_in_words(death, names) for death in story.deaths],
        more_deaths=story.death_count - len(story.deaths),
        chapters=chapters,
        summed=summed,
        metered=summary["energy_j"] is not None,
        meanings=MEANINGS,
        thinning=_thinning(recorder),
        data=_data(recorder, run, names),
        style=Markup(_asset("replay.css")),
        script=Markup(script),
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text("utf-8")


def _data(recorder: Recorder, run: Run, names: list[str]) -> dict[str, Any]:
    topology = recorder.plan.layout.topology
    pairs = sorted({(min(edge), max(edge)) for edge in topology.links})
    return {
        "end": _time(recorder.frames.all[-1].last),
        "names": names,
        "places": _places(run, pairs),
        "links": pairs if len(pairs) <= _MOST_LINKS else [],
        "power": _track(recorder.power),
        "states": _track(recorder.states),
        "parents": _track(recorder.parents),
        "cutLinks": list(recorder.cut_links),
        "cuts": _track(recorder.cuts),
        "band": _track(recorder.story.band, lambda one: (one[0], label_in_words(one, names))),
        "meanings": MEANINGS,
        "events": [
            (_time(e.time), e.node, e.text, e.named, 2 if e.is_key else int(count <= _COMMON))
            for e, count in recorder.journal.events()
        ],
        "frames": _frames(recorder),
        "signal": _signal(recorder.estimates, run),
    }


def _time(seconds: float) -> float:
    return round(seconds, 6)


def _track(changes: Changes[V], shown: Callable[[V], Any] = lambda value: value) -> dict[str, Any]:
    """Each change is its time, its row, and its value's place in `values`."""
    places: dict[Any, int] = {}
    entries = [
        (_time(time), row, places.setdefault(shown(value), len(places)))
        for time, row, value in changes.entries
    ]
    return {"values": list(places), "changes": entries}


def _places(run: Run, pairs: Sequence[tuple[int, int]]) -> list[list[float]]:
    """From 0 to 1 along the map's longer side."""
    from wsn_cs.report.charts.deployment import has_positions, laid_out_by_hops

    if has_positions(run.nodes):
        places = np.array([(node["x"], node["y"]) for node in run.nodes], float)
    else:
        places = laid_out_by_hops(len(run.nodes), np.array(pairs, int).reshape(-1, 2))
    places = places - places.min(axis=0)
    return list((places / (places.max() or 1)).round(4).tolist())


def _frames(recorder: Recorder) -> dict[str, Any]:
    """`radio` has the root of the share of time that each was on, so that small shares show."""
    frames = recorder.frames.all
    starts = [frame.start for frame in frames]
    on = np.diff([*(frame.radio_before for frame in frames), recorder.radio_seconds()], axis=0)
    lengths = np.diff([*starts, frames[-1].last])[:, None]
    shares = np.divide(on, lengths, out=np.zeros_like(on), where=lengths > 0).clip(0, 1)
    return {
        "length": recorder.frames.length,
        "start": list(map(_time, starts)),
        "last": [_time(frame.last) for frame in frames],
        "fates": [frame.fates for frame in frames],
        "flows": [[v for link, n in f.flows.items() for v in (*link, *n)] for f in frames],
        "radio": _bytes(255 * np.sqrt(shares)),
        "sent": _bytes(np.array([frame.sent for frame in frames])),
    }


def _signal(estimates: Estimates, run: Run) -> dict[str, Any]:
    pictures = estimates.pictures.entries
    truths = {id(one.truth): one.truth for _, _, one in pictures if one.truth is not None}
    shown = np.array(list(truths.values()) or [pictures[-1][2].values], float)
    finite = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    low, high = float(finite.min()), float(finite.max())
    margin = _MARGIN * (high - low) * (shown.ndim == 2) or (high == low) * (abs(high) or 1)
    low, high, places = low - margin, high + margin, {key: k for k, key in enumerate(truths)}

    def levels(values: NDArray[Any]) -> str:
        return _bytes(255 * (values.clip(low, high) - low) / (high - low))

    return {
        "shape": shown.shape[1:],
        "length": int(np.prod(estimates.shape)),
        "range": (low, high),
        "unit": shortened((run.summary["signal"] or {}).get("unit") or ""),
        "isComplex": estimates.is_complex,
        "truths": list(map(levels, truths.values())),
        "pictures": [
            (_time(time), levels(one.values), places.get(id(one.truth)), one.error_db)
            for time, _, one in pictures
        ],
        "errors": [
            (_time(time), round(error, 2))
            for time, _, error in estimates.errors.entries
            if error is not None
        ],
    }


def _bytes(values: NDArray[Any]) -> str:
    rounded = np.nan_to_num(values).clip(0, 255).round().astype(np.uint8)
    return base64.b64encode(rounded.tobytes()).decode()


def _thinning(recorder: Recorder) -> list[str]:
    """What the page leaves out."""
    frames, journal = recorder.frames, recorder.journal
    notes = [f"Messages and radio time are added up in frames of {show_seconds(frames.length)}."]
    if frames.lack_links:
        notes.append("In the busiest frames, only the links with the most losses are drawn.")
    if (kept := len(journal.events())) < (seen := journal.seen.total()):
        notes.append(f"Of {seen:,} events, {kept:,} are kept: the commonest kinds are thinned.")
    tracks = (recorder.power, recorder.states, recorder.parents, recorder.cuts, recorder.story.band)
    if step := max(track.step for track in tracks):
        notes.append(f"States and links that lasted under {show_seconds(step)} may be left out.")
    if step := recorder.estimates.pictures.step:
        notes.append(f"The estimate is drawn at most once in {show_seconds(step)}.")
    return notes
