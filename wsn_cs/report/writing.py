"""From result folders to a report, and its exports."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wsn_cs.errors import InputError, listing
from wsn_cs.report.charts.style import house_style
from wsn_cs.report.export import export
from wsn_cs.report.html import render
from wsn_cs.report.pages.comparison import comparison_page
from wsn_cs.report.pages.parts import Page
from wsn_cs.report.pages.run import run_page
from wsn_cs.report.pages.sweep import sweep_page
from wsn_cs.report.wording import algorithm_label
from wsn_cs.results.saved import SavedComparison, SavedRun, SavedSweep, read_folder

_SIGNATURE = b'<meta name="generator" content="wsn-cs">'


def write_report(
    folders: Sequence[Path], out: Path, target_db: float | None = None, exports: Path | None = None
) -> None:
    """It replaces an earlier report, but no other file. Raises InputError."""
    try:
        if out.exists() and _SIGNATURE not in out.read_bytes()[:400]:
            raise InputError(f"{out} is not a wsn-cs report; name another file with --out")
        if exports and exports.exists() and any(exports.iterdir()):
            raise InputError(f"{exports} is not empty; name a new folder for the exports")
        with house_style():
            page = _page(folders, target_db)
            text = render(page)
            out.parent.mkdir(parents=True, exist_ok=True)
            scratch = out.with_name(f".writing-{os.getpid()}")
            scratch.write_text(text, encoding="utf-8", newline="\n")
            scratch.replace(out)
            if exports:
                exports.mkdir(parents=True, exist_ok=True)
                export(page, exports)
    except OSError as error:
        place = error.filename or out
        raise InputError(f"cannot write to {place}: {error.strerror}; choose another") from None


def _page(folders: Sequence[Path], target_db: float | None) -> Page:
    found = [read_folder(folder) for folder in dict.fromkeys(folders)]
    try:
        return _page_of(found, target_db)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"the files in {listing(folders)} do not fit together ({type(error).__name__}: "
            f"{error}); restore them, or run the scenario again"
        ) from None


def _page_of(
    found: Sequence[SavedRun | SavedSweep | SavedComparison], target: float | None
) -> Page:
    first = found[0]
    if sweeps := [one for one in found if isinstance(one, SavedSweep)]:
        if len(sweeps) < len(found):
            raise InputError(f"{sweeps[0].folder} is a sweep; report it apart from single runs")
        names = [[str(s.scenario.get("name") or "sweep") for s in sweeps]]
        labels = _distinct(names, [sweep.folder for sweep in sweeps])
        return sweep_page(dict(zip(labels, sweeps, strict=True)), target)
    if len(found) == 1:
        if isinstance(first, SavedComparison):
            return comparison_page(first, target)
        assert isinstance(first, SavedRun)
        return run_page(first, target)
    runs = [one for one in found if isinstance(one, SavedRun)]
    runs += [run for one in found if isinstance(one, SavedComparison) for run in one.runs.values()]
    titles = [str(run.summary.get("name") or "run") for run in runs]
    names = [titles, [algorithm_label(run.scenario) for run in runs]]
    labelled = dict(zip(_distinct(names, [run.folder for run in runs]), runs, strict=True))
    return comparison_page(SavedComparison(None, labelled, {}, None), target)


def _distinct(names: list[list[str]], folders: Sequence[Path]) -> list[str]:
    """The first way of naming that tells all apart."""
    ways = [*names, [folder.absolute().name for folder in folders], [str(f) for f in folders]]
    numbered = [f"{folder} ({number})" for number, folder in enumerate(folders, start=1)]
    return next((way for way in ways if max(Counter(way).values()) == 1), numbered)
