"""What the nodes reported of their fit: its prior, its held-out misfit and the wrong readings."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.kernels import squared_norm
from wsn_cs.node.fit_report import FitReport
from wsn_cs.planning.layout import Layout
from wsn_cs.record import RunRecord
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Vector
from wsn_cs.units import decibels


def network_report(record: RunRecord, m: int) -> FitReport:
    """The report of a node that holds the answer, with the wrong readings that any node named."""
    reports = (record.nodes[k].fit for k in sorted(record.answering))
    wrong = sorted({row for node in record.nodes if node.fit for row in node.fit.wrong_rows})
    report = next(filter(None, reports), FitReport(None, None, []))
    return replace(report, wrong_rows=[row for row in wrong if 0 <= row < m])


def fit_summary(problem: Problem, report: FitReport) -> dict[str, Any]:
    """The summary's `prior` and `held_out_db`.

    The misfit is relative to the mean square of the readings that were not found wrong.
    """
    sound = np.delete(problem.original.measurements, report.wrong_rows)
    gain = problem.preconditioning.gain if problem.preconditioning else 1.0
    if report.held_out is None or not sound.any():
        return {"prior": report.prior, "held_out_db": None}
    ratio = report.held_out / float(np.mean((gain * sound) ** 2))
    return {"prior": report.prior, "held_out_db": decibels(ratio)}


def residual_db(problem: Problem, estimate: Vector, wrong_rows: list[int]) -> float | None:
    size = squared_norm(np.delete(problem.measurements, wrong_rows))
    errors = problem.measurements - problem.operator.apply(estimate)
    errors = np.delete(errors, wrong_rows)
    return decibels(squared_norm(errors) / size) if size else None


def wrong_epoch_warnings(layout: Layout, wrong_rows: list[list[int]]) -> Iterator[str]:
    """A warning for each node with wrong readings, given each epoch's."""
    owners = {row: k for k, own in enumerate(layout.rows) for row in own.tolist()}
    epochs: dict[int, list[int]] = {}
    for epoch, rows in enumerate(wrong_rows, 1):
        for node in {owners[row] for row in rows}:
            epochs.setdefault(node, []).append(epoch)
    for node, own in sorted(epochs.items()):
        yield (
            f"Node {layout.topology.ids[node]}: the other readings contradict some of its own in "
            f"{len(own):,} of {len(wrong_rows):,} epochs ({listing(own)}), whose answers leave "
            "them out. Check its sensor."
        )


def wrong_reading_warnings(layout: Layout, report: FitReport) -> list[str]:
    """A warning for each node with wrong readings.

    Rows are counted as the user gave them, so a complex row counts once, although it is two here.
    """
    sources, warnings = layout.problem.source_rows, []
    for name, own in (
        zip(layout.topology.ids, layout.rows, strict=True) if report.wrong_rows else ()
    ):
        rows, count = (
            np.unique(sources[np.intersect1d(own, report.wrong_rows)]),
            len(set(sources[own])),
        )
        if len(rows):
            warnings.append(
                f"Node {name}: the other readings contradict {len(rows):,} of its {count:,}, which "
                f"the answer leaves out (row{'s' * (len(rows) > 1)} {listing(rows.tolist())}, "
                "counted from 0). Check its sensor."
            )
    return warnings
