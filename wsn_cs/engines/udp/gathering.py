"""`wsn-cs gather`: the journals of nodes that ran alone, replayed into one record."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from wsn_cs.engines.udp.bundles.format_1 import upgraded_scenario
from wsn_cs.engines.udp.bundles.provisioning import MANIFEST, fingerprint
from wsn_cs.engines.udp.journal import JOURNALS, Entry, read_journal
from wsn_cs.engines.udp.remote import RemoteEngine
from wsn_cs.errors import InputError, listing
from wsn_cs.planning.layout import purpose_of
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.record import Ending, RunRecord
from wsn_cs.scenario.loading import load


def gather(folders: Sequence[Path]) -> tuple[Plan, RunRecord]:
    """Raises InputError."""
    near = [*folders, *(folder.absolute().parent for folder in folders)]
    root = next((folder for folder in near if (folder / MANIFEST).is_file()), None)
    if root is None:
        raise InputError(f"{folders[0]} has no {MANIFEST}; name the folder that `provision` wrote")
    manifest = read_document(root / MANIFEST).data
    scenario = load(root / "scenario.yaml")
    scenario = upgraded_scenario(scenario) if manifest.get("format") == 1 else scenario
    # Releases up to 0.2.0 prepared the rows of tree and collect as lean's, and knew one prior.
    purpose = purpose_of(scenario)
    if purpose.judges_readings and not manifest.get("judges_readings"):
        purpose = purpose._replace(judges_readings=False)
        scenario = load(scenario, {"algorithm.options.prior": "sparse"})
    plan = make_plan(scenario, vet_step=False, purpose=purpose)
    if fingerprint(plan) != manifest.get("fingerprint"):
        raise InputError(
            f"{root / 'scenario.yaml'} or its input files have changed since they were "
            "provisioned; put them back as they were"
        )
    journals, began = _find_journals([root, *folders], str(manifest.get("deployment")))
    ids = plan.layout.topology.ids
    warnings = [*plan.warnings, *manifest.get("warnings", ())]
    if absent := [name for node, name in enumerate(ids) if node not in journals]:
        warnings.append(f"Nodes {listing(absent)} left no journal, and count as down.")
    if restarted := [ids[node] for node, paths in journals.items() if len(paths) > 1]:
        warnings.append(
            f"Nodes {listing(restarted)} were started again. What a killed process sent after "
            "its last entry, at most five seconds, is not counted."
        )
    replay = _Replay(replace(plan, warnings=warnings), journals, began)
    return replay.plan, replay.run()


def _find_journals(folders: Sequence[Path], deployment: str) -> tuple[dict[int, list[Path]], int]:
    """Each node's journals, oldest first, and the time at which the first node began."""
    found: dict[tuple[int, str, bytes], tuple[Path, int]] = {}
    for folder in folders:
        for path in sorted([*folder.glob(JOURNALS), *folder.glob(f"*/{JOURNALS}")]):
            if first := next(read_journal(path), None):
                if first.deployment != deployment:
                    raise InputError(f"{path} is from another deployment; remove it")
                found[first.node, path.name, first.boot] = path, first.wall_ns
    if not found:
        raise InputError(
            f"no node of {folders[0]} has run yet, or its journals are not copied back"
        )
    journals: dict[int, list[Path]] = {}
    for (node, _, _), (path, _) in sorted(found.items()):
        journals.setdefault(node, []).append(path)
    return journals, min(began for _, began in found.values())


def _entries(paths: Sequence[Path]) -> Iterator[tuple[Entry, bool]]:
    """Each entry of these journals, with whether it is the last of its process."""
    for path in paths:
        entries = read_journal(path)
        previous = next(entries)
        for entry in entries:
            yield previous, False
            previous = entry
        yield previous, True


class _Replay(RemoteEngine):
    def __init__(self, plan: Plan, journals: dict[int, list[Path]], began: int) -> None:
        super().__init__(plan)
        self._journals = journals
        self._began = began
        self._last_tick = math.inf  # each node has kept to `stop.max_time` by its own clock

    def _run(self) -> None:
        """Replay the entries: in order of round if nodes keep step, as clocks need not agree."""
        in_step = self.plan.in_step
        streams = map(_entries, self._journals.values())
        merged = heapq.merge(*streams, key=lambda e: e[0].last_round if in_step else e[0].wall_ns)
        ending: Ending = "finished"
        for entry, is_last in merged:
            actor = self.actors[entry.node]
            if entry.event != "last" or actor.state == "running":
                self.clock.now = max(self.clock.now, entry.wall_ns - self._began)
            if actor.state == "down" and (entry.event != "start" or not entry.last_round):
                actor.boot(returning=bool(actor.entries))
                self.observer.network_changed()
            self.take_in(replace(entry, boots=actor.boots))
            if entry.event == "stalled" or entry.event == "out_of_time":
                ending = entry.event
            elif is_last and actor.state == "running" and not self.ending:
                actor.crash()
                self.observer.node_left(actor)
        self._end(ending)

    def end_if_over(self) -> None:
        """A replay ends only when the journals do."""
