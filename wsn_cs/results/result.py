"""What a run found."""

import html
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, cast

from numpy.typing import NDArray

from wsn_cs.scenario.model import Scenario
from wsn_cs.types import Vector

Status = Literal["converged", "max_rounds", "diverged", "failed"]
Row = dict[str, Any]
FORMAT = 1  # of result folders


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Each field is one result file. Tables are lists of rows, ready for `pandas.DataFrame`."""

    summary: dict[str, Any]
    estimate: Vector
    """The mean of the live nodes' estimates, in the user's units."""
    reference: Vector | None
    """The truth in the same units, if there is one."""
    curve: list[Row]
    nodes: list[Row]
    links: list[Row]
    scenario: Scenario
    """With every default and `auto` resolved."""
    # Arrays that came from memory, which must be saved for the scenario to name.
    _inputs: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        return cast(Status, self.summary["status"])

    @property
    def rounds(self) -> int:
        return int(self.summary["rounds"])

    @property
    def msd_db(self) -> float | None:
        """10 log10(|estimate - truth|² / |truth|²), or None without a truth."""
        return cast(float | None, self.summary["msd_db"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result files. Raises InputError if results are there, unless `force`."""
        from wsn_cs.results.files import write_results

        write_results(self, Path(folder), force)

    def _repr_html_(self) -> str:
        """Its report, in a notebook."""
        with tempfile.TemporaryDirectory() as folder:
            self.save(folder)
            return framed(Path(folder, "report.html").read_text("utf-8"))

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, rounds={self.rounds}, msd_db={self.msd_db})"


def framed(page: str) -> str:
    """A whole page for a notebook, whose own styles it must not change."""
    looks = 'title="wsn-cs report" style="width: 100%; height: 42rem; border: 0"'
    return f'<iframe {looks} sandbox srcdoc="{html.escape(page)}"></iframe>'


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds what was found so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
