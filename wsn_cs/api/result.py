"""The public `Result` of a run, which can save itself and show itself in a notebook."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from wsn_cs.api.drawing import add_report
from wsn_cs.errors import InputError, listing
from wsn_cs.results.inputs import references
from wsn_cs.results.run import Row, Run
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.types import NodeId, PathLike

if TYPE_CHECKING:
    from wsn_cs.report.writing import Subject


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Run):
    """Each field is one result file. Tables are lists of rows, ready for `pandas.DataFrame`."""

    scenario: Scenario
    """The scenario with every default and `auto` resolved."""
    # The text of replay.html, if the run was recorded.
    _replay: str | None = None

    def __post_init__(self) -> None:
        data = to_data(self.scenario)
        data["problem"] |= references(self._inputs)
        object.__setattr__(self, "scenario_data", data)

    def node(self, name: NodeId) -> Row:
        """The row of `nodes` for the node with this id. Raises InputError."""
        for row in self.nodes:
            if str(row["node"]) == str(name):
                return row
        known = listing([row["node"] for row in self.nodes])
        raise InputError(f"there is no node {name}; the nodes are {known}")

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write the result files.

        Raises InputError if another run is using the folder, or results are there, unless `force`.
        """
        from wsn_cs.results.files import write_results

        write_results(self, Path(folder), force, lambda path: add_report(self, path), self._replay)

    def _repr_html_(self) -> str:
        return notebook_frame(self)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, rounds={self.rounds}, msd_db={self.msd_db})"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds what was found so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[Result]]:
        return Interrupted, (self.result,)


def result_of(scenario: Scenario, run: Run, replay: str | None = None) -> Result:
    return Result(**vars(run), scenario=scenario, _replay=replay)


def notebook_frame(subject: "Subject") -> str:
    """A whole report in an iframe, so that its styles do not affect the notebook."""
    from wsn_cs.report.writing import report_text

    looks = 'title="wsn-cs report" style="width: 100%; height: 42rem; border: 0"'
    return f'<iframe {looks} sandbox srcdoc="{html.escape(report_text(subject))}"></iframe>'
