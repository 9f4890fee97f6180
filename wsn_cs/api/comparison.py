"""The public `Comparison`, and the running of a comparison's variants."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from wsn_cs.api.drawing import add_report
from wsn_cs.api.result import Interrupted, Result, notebook_frame
from wsn_cs.errors import InputError
from wsn_cs.folders.claims import claiming
from wsn_cs.interrupts import ctrl_c_deferred, ctrl_c_ignored
from wsn_cs.results.run import ComparedRuns, Row
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.paths import with_short_paths
from wsn_cs.studies.comparison import variants_of
from wsn_cs.studies.trials import failed_record, record_of, trial_seed, with_all_columns
from wsn_cs.types import PathLike

if TYPE_CHECKING:
    from wsn_cs.api.side_by_side import Outcome, Runner

MOST_TRIALS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` found."""

    results: dict[str, Result]
    """Each variant's result, by the variant's name."""
    refused: dict[str, str]
    """The variants that could not be set up, and why."""
    _name: str | None
    _target_db: float | None
    _trials: Mapping[str, list[Row]] = field(default_factory=dict)

    @property
    def trials(self) -> list[Row]:
        """A row for each trial of each variant, if there were several. `results` has the first."""
        return self._runs.trial_rows

    def save(self, folder: PathLike) -> None:
        """Write a folder for each variant, and one report of all. Raises InputError."""
        from wsn_cs.results.files import check_comparison_destination, variant_folder

        with claiming(Path(folder)):
            check_comparison_destination(Path(folder))
            for name, result in self.results.items():
                result.save(Path(folder, variant_folder(name)))
            self._save_ranking(Path(folder))

    @property
    def _runs(self) -> ComparedRuns:
        return ComparedRuns(self._name, self.results, self.refused, self._target_db, self._trials)

    def _save_ranking(self, folder: Path) -> None:
        from wsn_cs.results.files import write_comparison

        write_comparison(self._runs, folder)
        add_report(self._runs, folder / "report.html")

    def _repr_html_(self) -> str:
        return notebook_frame(self._runs)

    def __repr__(self) -> str:
        return f"Comparison({self.results!r}, refused={list(self.refused)})"


class Contest:
    """Runs the variants. Given a claimed folder, it saves each result there as it ends."""

    def __init__(
        self,
        scenario: Scenario,
        names: Sequence[str] | None,
        target_db: float | None,
        trials: int = 1,
        folder: Path | None = None,
    ) -> None:
        from wsn_cs.results.files import check_comparison_destination

        if trials not in range(1, MOST_TRIALS + 1):
            raise InputError(f"trials should be a whole number from 1 to {MOST_TRIALS:,}")
        if target_db is not None:
            scenario = load(scenario, {"stop.target_db": target_db})
        self._scenario, self._folder = scenario, folder
        self._variants = variants_of(scenario, names)
        self._seeds = [
            scenario.seed,
            *(trial_seed(scenario.seed, k) for k in range(1, int(trials))),
        ]
        self._results: dict[str, Result] = {}
        self._refused: dict[str, str] = {}
        self._records: dict[tuple[str, int], Row] = {}
        # The error that stopped the saving to the folder, if any.
        self.not_saved: InputError | None = None
        if folder:
            check_comparison_destination(folder)

    @property
    def comparison(self) -> Comparison:
        """The runs that have ended so far, in the order in which the variants were requested."""
        run = [name for name in self._variants if name in self._results]
        numbers = range(len(self._seeds) if self._seeds[1:] else 0)
        trials = {n: [r for k in numbers if (r := self._records.get((n, k)))] for n in run}
        records = [record for own in trials.values() for record in own]
        for record, row in zip(
            records, with_all_columns([r["outcome"] for r in records]), strict=True
        ):
            record["outcome"] = row
        return Comparison(
            results={name: self._results[name] for name in run},
            refused={name: self._refused[name] for name in self._variants if name in self._refused},
            _name=self._scenario.name,
            _target_db=self._scenario.stop.target_db,
            _trials={name: own for name, own in trials.items() if own},
        )

    def run(self, run: "Runner", show: Callable[[str, Any], None] = lambda *_: None) -> None:
        """Run every variant and trial with `run`.

        `show` is called with a run's name and each progress update, and with None when that run
        ends.
        """
        from wsn_cs.api.side_by_side import outcomes

        jobs = {
            f"{name}, trial {number + 1}" if number else name: (name, number)
            for number in range(len(self._seeds))
            for name in self._variants
        }
        scenarios = {
            job: self._variants[name].model_copy(update={"seed": self._seeds[number]})
            for job, (name, number) in jobs.items()
        }
        interruption: KeyboardInterrupt | None = None
        try:
            for job, outcome in outcomes(scenarios, run, show):
                show(job, None)
                interruption = outcome if isinstance(outcome, Interrupted) else interruption
                self._keep(*jobs[job], outcome)
        except KeyboardInterrupt as error:
            interruption = interruption or error
        finally:
            if self._results:
                with ctrl_c_ignored():
                    self._save(self.comparison._save_ranking)
        if interruption:
            raise interruption
        if not self._results:
            raise InputError(next(iter(self.comparison.refused.values())))

    def _keep(self, name: str, number: int, outcome: "Outcome") -> None:
        from wsn_cs.results.files import variant_folder, write_comparison

        if not isinstance(outcome, Interrupted):
            refused = isinstance(outcome, InputError)
            record = failed_record(str(outcome)) if refused else record_of(cast(Result, outcome))
            record["outcome"] = {"trial": number, "seed": self._seeds[number]} | record["outcome"]
            self._records[name, number] = record
        if number:
            return
        if isinstance(outcome, InputError):
            (self._refused[name],) = with_short_paths([str(outcome)], self._scenario)
            return
        result = outcome.result if isinstance(outcome, Interrupted) else outcome
        with ctrl_c_deferred():
            self._results[name] = result
            self._save(lambda folder: result.save(folder / variant_folder(name)))
            self._save(lambda folder: write_comparison(self.comparison._runs, folder))

    def _save(self, save: Callable[[Path], None]) -> None:
        try:
            if self._folder and not self.not_saved:
                save(self._folder)
        except InputError as error:
            self.not_saved = error
