"""The warnings of saved runs as reports show them: the gravest first, and with no folders."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wsn_cs.report.findings import distrusts
from wsn_cs.report.wording import one_of_each_kind
from wsn_cs.results.run import ComparedRuns, Row, Run
from wsn_cs.scenario.paths import files_of, short_names, without_folders
from wsn_cs.sensing.targets import Target, offset_db

_REFUSED = " could not be set up: "
_SIZES = ("n", "m", "nodes", "links")
# Notes that name no file of the scenario: on a site's components, and on the scenario's own file.
_OTHER_NOTE = re.compile(r"Left out, as |\S+\.(ya?ml|toml|json)\b")


class Notices(NamedTuple):
    warnings: list[str]
    # On the input files.
    notes: list[str]


def sorted_out(texts: Iterable[str], scenarios: Iterable[Row]) -> Notices:
    """Earlier releases saved warnings with absolute paths."""
    files = [file for scenario in scenarios for file in files_of(scenario)]
    names, found = short_names(files).values(), Notices([], [])
    gravest_first = sorted(without_folders(texts, files), key=lambda text: not distrusts(text))
    for text in one_of_each_kind(gravest_first):
        is_note = _OTHER_NOTE.match(text) or any(name in text for name in names)
        (found.notes if is_note and not _is_grave(text) else found.warnings).append(text)
    return found


def _is_grave(text: str) -> bool:
    return distrusts(text) or _REFUSED in text


def run_notices(run: Run, target: Target | None) -> Notices:
    return sorted_out([*_target_warnings(run, target), *run.warnings], [run.scenario_data])


def comparison_notices(comparison: ComparedRuns, target: Target | None) -> Notices:
    scenarios = [run.scenario_data for run in comparison.runs.values()]
    return sorted_out(_comparison_warnings(comparison, target), scenarios)


def _target_warnings(run: Run, target: Target | None) -> list[str]:
    """The target's warnings, apart from those that the run already has."""
    found = target.warnings(offset_db(run.reference)) if target else []
    return [text for text in found if text not in run.warnings]


def _comparison_warnings(comparison: ComparedRuns, target: Target | None) -> Iterator[str]:
    runs = comparison.runs
    first, *others = runs.values()
    yield from _target_warnings(first, target)
    if cut := [label for label, run in runs.items() if _ended_at_first_touch(run)]:
        yield f"{'; '.join(cut)}: ended at the target, so it is not known that it would stay there."
    if any(not _same_signal(first, other) for other in others):
        yield "These runs recovered different signals, so their costs are not like for like."
    if any(first.summary[key] != other.summary[key] for other in others for key in _SIZES):
        yield "These runs differ in the size of their problem or network."
    if any("at_round" in fault for fault in first.scenario_data.get("faults", ())):
        yield "A fault by round strikes each variant at a different stage, or after its end."
    for label, reason in comparison.refused.items():
        yield f"{label}{_REFUSED}{reason}"
    sources: dict[str, list[str]] = {}
    for label, run in runs.items():
        troubled = run.summary["status"] in ("diverged", "failed")
        for text in [run.summary.get("reason", "")] * troubled + run.summary.get("warnings", []):
            sources.setdefault(text, []).append(label)
    for text, labels in sources.items():
        yield text if len(labels) == len(runs) else f"{'; '.join(labels)}: {text}"


def _ended_at_first_touch(run: Run) -> bool:
    at_target = run.scenario_data.get("stop", {}).get("at_target", "end")
    return bool(run.summary["ended_at_target"]) and at_target == "end"


def _same_signal(one: Run, other: Run) -> bool:
    """Of runs of many epochs, those that both finished are compared."""
    shared = slice(min(len(one.epochs), len(other.epochs)) or None)
    if one.reference is None or other.reference is None:
        return one.estimate[shared].shape == other.estimate[shared].shape
    ours, theirs = one.reference[shared], other.reference[shared]
    return ours.shape == theirs.shape and np.allclose(ours, theirs, atol=1e-9 * np.abs(ours).max())
