"""From results, fresh or saved, to a report and its exports."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path

from wsn_cs.errors import InputError, listing
from wsn_cs.folders.claims import claiming
from wsn_cs.folders.writing import contents, numbered, replacing, writing_to
from wsn_cs.report.charts.bars import amounts_chart
from wsn_cs.report.charts.style import house_style
from wsn_cs.report.formats.export import export
from wsn_cs.report.html import render
from wsn_cs.report.pages.comparison import comparison_page
from wsn_cs.report.pages.parts import Page, Section
from wsn_cs.report.pages.run import run_page
from wsn_cs.report.pages.sweep import sweep_page
from wsn_cs.results.run import ComparedRuns, Run
from wsn_cs.results.saved import read_comparison, read_run
from wsn_cs.studies.sweeps.saved import SavedSweep, read_sweep

Subject = Run | ComparedRuns | SavedSweep | Mapping[str, SavedSweep]
_SIGNATURE = b'<meta name="generator" content="wsn-cs">'


def report_text(subject: Subject) -> str:
    with house_style():
        return render(_page(subject, None))


def warm_up() -> None:
    """Load all that a first report would wait for: fonts, the template, and the map's layout."""
    section = Section("")
    with house_style():
        section.draw("", "", amounts_chart, {"a": 1.0, "b": 100.0}, str, "", ratios=True)
        render(Page("", "", "good", "", "", sections=[section]))
    import_module("networkx")
    import_module("scipy.optimize")


def write_report(
    subject: Subject,
    out: Path,
    target_db: float | None = None,
    exports: Path | None = None,
    workers: int = 1,
) -> None:
    """Write a report, which may replace an earlier report but no other file. Raises InputError."""
    with claiming(exports) if exports else nullcontext(), writing_to(out), house_style():
        if out.exists() and _SIGNATURE not in out.read_bytes()[:400]:
            raise InputError(f"{out} is not a wsn-cs report; name another file with --out")
        if exports and contents(exports):
            raise InputError(f"{exports} is not empty; name a new folder for the exports")
        page = _page(subject, target_db)
        text = render(page, workers)
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as path:
            path.write_text(text, encoding="utf-8", newline="\n")
        if exports:
            with writing_to(exports):
                export(page, exports)


@contextmanager
def new_report(base: Path) -> Iterator[Path]:
    """Reserve the first of `base.html`, `base-2.html`, ... that is free, with an empty report."""
    for path in numbered(base, ".html"):
        with writing_to(path), suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    try:
        with writing_to(path):
            path.write_bytes(_SIGNATURE)
        yield path
    finally:
        with suppress(OSError):
            if path.stat().st_size <= len(_SIGNATURE):
                path.unlink()


def report_folders(
    folders: Sequence[Path], out: Path, target_db: float | None, exports: Path | None
) -> None:
    """Write the report of one folder, or a comparison of several. Raises InputError."""
    try:
        found = {folder: _read_folder(folder, target_db) for folder in folders}
        subject = found[folders[0]] if len(found) == 1 else _side_by_side(found)
        write_report(subject, out, target_db, exports)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"the files in {listing(folders)} do not fit together ({type(error).__name__}: "
            f"{error}); restore them, or run the scenario again"
        ) from None


def _read_folder(folder: Path, target_db: float | None) -> Run | SavedSweep | ComparedRuns:
    if (folder / "summary.json").is_file():
        return read_run(folder)
    if (folder / "sweep.json").is_file():
        return read_sweep(folder, target_db)
    if (folder / "comparison.json").is_file():
        return read_comparison(folder)
    what = "holds no results" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {what}; name a folder that `run`, `compare` or `sweep` wrote")


def _page(subject: Subject, target: float | None) -> Page:
    if isinstance(subject, Run):
        return run_page(subject, target)
    if isinstance(subject, ComparedRuns):
        return comparison_page(subject, target)
    if isinstance(subject, SavedSweep):
        subject = {_title(subject): subject}
    return sweep_page(subject)


def _title(sweep: SavedSweep) -> str:
    return str(sweep.scenario_data.get("name") or "sweep")


def _side_by_side(found: Mapping[Path, Run | SavedSweep | ComparedRuns]) -> Subject:
    if sweeps := {folder: one for folder, one in found.items() if isinstance(one, SavedSweep)}:
        if len(sweeps) < len(found):
            raise InputError(f"{next(iter(sweeps))} is a sweep; report it apart from single runs")
        labels = _distinct([list(map(_title, sweeps.values()))], list(sweeps))
        return dict(zip(labels, sweeps.values(), strict=True))
    runs = {folder: one for folder, one in found.items() if isinstance(one, Run)}
    for folder, one in found.items():
        if isinstance(one, ComparedRuns):
            runs |= {folder / variant: run for variant, run in one.runs.items()}
    if len({bool(run.epochs) for run in runs.values()}) > 1:
        folder = next(folder for folder, run in runs.items() if run.epochs)
        raise InputError(f"{folder} has many epochs; report it apart from runs of one")
    titles = [str(run.summary.get("name") or "run") for run in runs.values()]
    names = [titles, [run.summary["algorithm_label"] for run in runs.values()]]
    labels = _distinct(names, list(runs))
    return ComparedRuns(None, dict(zip(labels, runs.values(), strict=True)), {}, None)


def _distinct(names: list[list[str]], folders: Sequence[Path]) -> list[str]:
    """Labels from the first naming scheme in which all are distinct."""
    ways = [*names, [folder.absolute().name for folder in folders], [str(f) for f in folders]]
    numbered = [f"{folder} ({number})" for number, folder in enumerate(folders, start=1)]
    return next((way for way in ways if max(Counter(way).values()) == 1), numbered)
