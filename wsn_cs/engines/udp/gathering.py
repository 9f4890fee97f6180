"""`wsn-cs gather`: the journals of nodes that ran alone, replayed into one result."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from wsn_cs.engines.udp.mirror import Mirror
from wsn_cs.engines.udp.provisioning import MANIFEST, fingerprint
from wsn_cs.engines.udp.records import JOURNALS, Record, read_journal
from wsn_cs.errors import InputError, listing
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.readers.documents import read_document
from wsn_cs.results.assembly import assemble
from wsn_cs.results.result import Result
from wsn_cs.scenario.loading import load

# A node's record, and whether it is the last of its process.
Entry = tuple[Record, bool]


def gather(folders: Sequence[Path]) -> Result:
    """Raises InputError."""
    near = [*folders, *(folder.absolute().parent for folder in folders)]
    root = next((folder for folder in near if (folder / MANIFEST).is_file()), None)
    if root is None:
        raise InputError(f"{folders[0]} has no {MANIFEST}; name the folder that `provision` wrote")
    manifest = read_document(root / MANIFEST).data
    plan = make_plan(load(root / "scenario.yaml"), vet_step=False)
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
            "its last record, at most five seconds, is not counted."
        )
    replay = _Replay(replace(plan, warnings=warnings), journals, began)
    replay.run()
    return assemble(replay)


def _find_journals(folders: Sequence[Path], deployment: str) -> tuple[dict[int, list[Path]], int]:
    """Each node's, oldest first, and the time at which the first node began."""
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


def _entries(paths: Sequence[Path]) -> Iterator[Entry]:
    for path in paths:
        records = read_journal(path)
        previous = next(records)
        for record in records:
            yield previous, False
            previous = record
        yield previous, True


class _Replay(Mirror):
    def __init__(self, plan: Plan, journals: dict[int, list[Path]], began: int) -> None:
        super().__init__(plan)
        self._journals = journals
        self._began = began

    def run(self) -> None:
        """By round where nodes keep step, as their clocks need not agree."""
        in_step = self.plan.program.wirings[0].in_step
        streams = map(_entries, self._journals.values())
        merged = heapq.merge(*streams, key=lambda e: e[0].last_round if in_step else e[0].wall_ns)
        for record, is_last in merged:
            actor = self.remotes[record.node]
            if record.event != "last" or actor.state == "running":
                self.timers.now = max(self.timers.now, record.wall_ns - self._began)
            if actor.state == "down" and (record.event != "start" or not record.last_round):
                actor.boot(returning=bool(actor.records))
            self.take_in(replace(record, life=actor.life))
            if is_last and actor.state == "running" and not self.ending:
                actor.crash()
                self.observer.node_left(actor)
        self._end("finished")
        self.close_ledger()

    def end_if_over(self) -> None:
        """It is over when the journals are."""
