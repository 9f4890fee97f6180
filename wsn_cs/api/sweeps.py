"""The public `SweepTables`, and the running of a sweep into a folder."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from wsn_cs.api.drawing import add_report
from wsn_cs.api.result import notebook_frame
from wsn_cs.folders.claims import claiming
from wsn_cs.results.run import Row
from wsn_cs.scenario.model import Scenario


class SweepTables(dict[str, list[Row]]):
    """A dict of tables: `results`, `points`, `curves`, and after a search `largest_step`.

    Each is a list of rows, as in the CSV file of its name. A notebook shows the report.
    """

    folder: Path | None = None
    """Where the sweep was saved: `out`, another folder if that disk filled, or None if all did."""

    def _repr_html_(self) -> str | None:
        from wsn_cs.studies.sweeps.saved import read_sweep

        return notebook_frame(read_sweep(self.folder)) if self.folder else None


class SweepInterrupted(SystemExit, KeyboardInterrupt):
    """Ctrl-C during a sweep. As a SystemExit, it ends a script with one line and no traceback."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback."""
        return [str(self)]


def sweep_into(
    scenario: Scenario,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> SweepTables:
    found = SweepTables()
    found.folder = out

    def finish(tables: dict[str, list[Row]], folder: Path | None) -> None:
        from wsn_cs.studies.sweeps.saved import read_sweep, release_warnings

        found.update(tables)
        found.folder = folder
        if folder and tables["points"]:
            add_report(read_sweep(folder), folder / "report.html")
        for warning in release_warnings(tables["results"]):
            warnings.warn(warning, stacklevel=2)

    try:
        with ExitStack() as claims:
            claims.enter_context(claiming(out))
            from wsn_cs.studies.sweeps.running import run_sweep

            run_sweep(scenario, out, claims, workers, scheduler, progress, finish)
    except KeyboardInterrupt:
        kept = f"Finished trials are in {found.folder or out}; run again to resume."
        raise SweepInterrupted(f"Interrupted. {kept}") from None
    return found
