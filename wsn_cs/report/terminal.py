"""Reports for the terminal. Users' text is never read as markup or as escape codes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from wsn_cs.errors import listing
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.report import lifetimes, tables
from wsn_cs.report.epochs import epoch_facts, epoch_ranking
from wsn_cs.report.findings import (
    answer_text,
    dead_nodes,
    distrusted,
    distrusts,
    error_text,
    holders,
    ranking,
    target_for,
    time_split,
    tree_text,
    unit_of,
    upkeep_text,
    yardstick,
)
from wsn_cs.report.formats.fitting import fitted
from wsn_cs.report.notices import comparison_notices
from wsn_cs.report.tables import comparison_tables
from wsn_cs.report.trial_tables import contenders, leading_bill, trial_tables, variant_rows
from wsn_cs.report.wording import (
    BYTES,
    counted,
    joined,
    one_of_each_kind,
    printable,
    show_decibels,
)
from wsn_cs.results.run import ComparedRuns, Run
from wsn_cs.sensing.targets import has_offset
from wsn_cs.units import show_bytes, show_joules, show_seconds

_COLOURS = {"converged": "green", "max_rounds": "yellow", "diverged": "red", "failed": "red"}
_RECOVERY = {True: "recovered", False: "not recovered", None: ""}
_GAP = 2  # characters between columns
_LAYERS = ("payload", "encoded", "air")


def plain(text: object, style: str = "") -> Text:
    return Text(printable(text, keep="\n"), style)


def print_prose(console: Console, *texts: Text) -> None:
    """A terminal gets lines that break between words. A file or a pipe gets them whole."""
    console.print(*texts, sep="\n", soft_wrap=not console.is_terminal)


def print_warnings(console: Console, warnings: Iterable[str]) -> None:
    """Call this before printing an answer, so that the answer stays on the screen."""
    for warning in one_of_each_kind(sorted(warnings, key=lambda text: not distrusts(text))):
        print_prose(console, Text("warning: ", "yellow").append(plain(warning, "default")))


def print_table(console: Console, figures: tables.Table) -> None:
    """Print a table, in several parts if it is too wide."""
    for part in fitted(figures, console.width, _GAP):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for laid in part:
            side: JustifyMethod = "right" if laid.column.show else "left"
            table.add_column(plain("\n".join(laid.heading)), justify=side, overflow="fold")
        for cells in zip(*(laid.cells for laid in part), strict=True):
            table.add_row(*(plain("\n".join(lines)) for lines in cells))
        console.print(table, "")


def print_result(console: Console, result: Run) -> None:
    summary = result.summary
    verdict = (
        "not trusted"
        if distrusted(result) and result.msd_db is None
        else _RECOVERY[summary["recovered"]]
    )
    colour = _COLOURS[result.status]
    colour = "yellow" if colour == "green" and verdict.startswith("not") else colour
    if (about := summary.get("epochs")) and about["recovered"] is not None:
        verdict = f"recovered in {about['recovered']:,} of {counted(about['planned'], 'epoch')}"
    heading = plain(
        f"{summary['name'] or 'Run'}: {result.status}" + f", {verdict}" * bool(verdict), colour
    )
    print_prose(console, heading, plain(summary["reason"] + "\n"))
    messages = summary["messages"]
    drops = ", ".join(f"{count:,} {cause}" for cause, count in summary["drops"].items() if count)
    dead = [node["node"] for node in dead_nodes(result.nodes)]
    facts = epoch_facts(result) if result.epochs else _errors(result) | _paid(result)
    facts |= lifetimes.lifetime_facts(result)
    facts |= {
        "Answer held by": answer_text(result) or "no node",
        **({"Root": tree} if (tree := tree_text(result)) else {}),
        "Live nodes": f"{summary['live_nodes']:,} of {summary['nodes']:,}"
        + f"; dead: {listing(dead)}" * bool(dead),
        "Residual": _decibels(summary["residual_db"]),
        **({"Prior": summary["prior"]} if summary.get("prior") else {}),
        **(
            {"Held-out misfit": _decibels(held)}
            if (held := summary.get("held_out_db")) is not None
            else {}
        ),
        "Disagreement": _decibels(summary["disagreement_db"]),
        "Rounds": f"{result.rounds:,}",
        **({"Nodes' time": split} if (split := time_split(result)) else {}),
        "Delivered": f"{messages['delivered']:,} messages, counted per receiver",
        "Dropped": f"{messages['dropped']:,}" + (f" ({drops})" if drops else ""),
        "Peak storage": f"{show_bytes(summary['peak_storage_bytes'])} at the largest node; "
        f"the whole matrix is {show_bytes(summary['whole_matrix_bytes'])}",
    }
    if upkeep := upkeep_text(result):
        facts["Upkeep"] = f"under the {summary['schedule']} schedule, {upkeep}"
    if on_air := summary.get("pcap"):
        facts["Frames"] = (
            f"{on_air['frames']:,} with acknowledgements; {on_air['bytes']:,} B without their PHY "
            "headers, as in a pcap"
        )
    if tags := summary["frames"]["authentication_bytes"]:
        facts["Authentication"] = f"{show_bytes(tags)}, in {summary['frames']['sent']:,} datagrams"
    if result.warnings:
        facts["Warnings"] = f"{len(result.warnings):,}, printed above"
    console.print(_facts(facts))
    console.print(_costs("Sent", summary["by_kind"], messages["sent"], summary["bytes"]))


def _errors(result: Run) -> dict[str, str]:
    if result.msd_db is None:
        return {"Error (MSD)": "no truth given" if result.reference is None else "not known"}
    if not has_offset(result.summary):
        return {"Error (MSD)": error_text(result.summary)}
    return {
        "Error": f"{error_text(result.summary)} (a flat line scores 0 dB)",
        "Error (MSD)": show_decibels(result.msd_db)
        + ", which counts the signal's offset as recovered",
    }


def _paid(result: Run) -> dict[str, str]:
    """What the whole run cost."""
    summary, is_real = result.summary, result.scenario_data["engine"] in REAL_CLOCKS
    early = ", up to the target; a deployment pays more" * summary["ended_at_target"]
    facts = {
        "Bytes sent": show_bytes(summary["bytes"]["encoded"]) + early,
        "Time" if is_real else "Simulated time": show_seconds(summary["sim_time_s"]),
    }
    if summary["energy_j"] is not None:
        states = summary["energy_by_state_j"].items()
        split = ", ".join(f"{state} {show_joules(joules)}" for state, joules in states if joules)
        assumed = "" if result.scenario_data["node"].get("mote") else ", at a TelosB's currents"
        facts["Energy"] = f"{show_joules(summary['energy_j'])}{assumed} ({split})"
    return facts


def print_overview(console: Console, overview: Mapping[str, Any]) -> None:
    console.print(plain(f"{overview['name'] or 'Scenario'}: valid\n", "green"))
    storage = overview["storage_bytes"]
    parts = ", ".join(
        f"{part} {show_bytes(storage[part])}"
        for part in ("rows", "estimates", "buffers", "mailbox")
    )
    facts = {
        "Problem": f"{overview['m']:,} measurements of {overview['n']:,} values; "
        f"the whole matrix is {show_bytes(overview['whole_matrix_bytes'])}",
        "Network": f"{overview['nodes']:,} nodes, {overview['links']:,} links, "
        f"diameter {overview['diameter']}",
        **({"Step": f"{overview['step']:g}"} if overview["step"] else {}),
        "Largest message": show_bytes(overview["largest_message_bytes"]),
        "Timeout": "worked out as the nodes run; at most " * overview["timeout_is_learnt"]
        + show_seconds(overview["timeout_s"]),
        **({"Schedule": _schedule(overview)} if overview["schedule"] else {}),
        **({"Slots in a period": str(overview["tdma_slots"])} if overview["tdma_slots"] else {}),
        "Storage": f"{show_bytes(storage['total'])} at node {storage['node']} ({parts})",
    }
    for fit in overview["motes"].values():
        ram = f"{show_bytes(fit['ram_needed_bytes'])} of {show_bytes(fit['ram_bytes'])} RAM"
        facts[fit["name"]] = f"fits: {ram}" if fit["fits"] else f"too small: {ram}. {fit['mend']}."
    seconds, memory = overview["seconds_to_run"], overview["bytes_to_run"]
    time = f", and about {show_seconds(float(f'{seconds:.1g}'))}" if seconds else ""
    facts["To emulate"] = f"about {show_bytes(float(f'{memory:.2g}'))} of memory{time}"
    console.print(_facts(facts))
    if largest := overview["largest_n"]:
        console.print(plain(f"The largest N on these motes, with {overview['m']:,} measurements"))
        console.print(_facts({name: reach["text"] for name, reach in largest.items()}))
    if overview["bytes_per_round"] is None:
        console.print(plain(f"The traffic of {overview['algorithm']} depends on the data; run it."))
        return
    totals = (overview["messages_per_round"], overview["bytes_per_round"])
    console.print(_costs("Per round", overview["by_kind"], *totals))


def _schedule(overview: Mapping[str, Any]) -> str:
    lengths = joined([f"{count:,} ({name})" for name, count in overview["slotframes"].items()])
    channels = counted(len(overview["channels"]), "channel")
    return f"{overview['schedule']}, on {channels}, with slotframes of {lengths}"


def print_bounds(console: Console, bounds: Mapping[str, Any]) -> None:
    meanings = {
        "mu_max": "where ρ(F) reaches 1, if rows were never reused",
        "mu_low": "Proposition 2: mu_max is at least this",
        "mu_high": "Proposition 2: mu_max is at most this",
        "mu_max_fixed": "Proposition 1: the limit for this very matrix",
        "mu_max_with_loss": "mu_max at the links' expected loss",
        "step": "the largest step of this scenario",
        "spectral_radius": "ρ(F) at that step",
    }
    known = {
        k: meanings.get(k, "") for k, value in bounds.items() if isinstance(value, int | float)
    }
    console.print(_facts({key: f"{bounds[key]:<9.5g} {text}" for key, text in known.items()}))
    for note in bounds.get("notes", ()):
        print_prose(console, plain(note))


def print_comparison(console: Console, notices: Console, comparison: ComparedRuns) -> None:
    target = target_for(list(comparison.runs.values()), comparison.target_db)
    standings = ranking(comparison.runs, target)
    warnings, notes = comparison_notices(comparison, target)
    print_warnings(notices, [*warnings, *notes])
    many_epochs = any(run.epochs for run in comparison.runs.values())
    if many_epochs:
        shown = [epoch_ranking(standings, comparison.refused)]
    else:
        shown = comparison_tables(standings, comparison.refused, target)
    longest = lifetimes.longest_lived(standings)
    if comparison.trials:
        shown = [_narrowed(trial_tables(comparison, target)[0])]
        rows = variant_rows(comparison, target, leading_bill(comparison))
        longest = lifetimes.longest_lived_on_average(contenders(rows, target), "variant")
    for table in shown:
        caption = table.caption[0].lower() + table.caption[1:]
        console.print(plain(f"{comparison.name or 'Comparison'}: {caption}\n", "bold"))
        # The report has these columns too. Outcomes are printed below the tables.
        hidden: tuple[str, ...] = ("outcome", "rank", "msd_db", "centred_db", "worst", "holders")
        hidden += ("round", "times", "lifetime_rank") * (table.name == "own-stop" or many_epochs)
        hidden += ("rms_error",) * (not unit_of(standings[0].run.summary))
        print_table(
            console, replace(table, columns=[c for c in table.columns if c.key not in hidden])
        )
    lines, said = [], dict[str, str]()
    for row in (row for table in shown for row in table.rows if row.get("outcome")):
        if row["outcome"] not in said.get(row["variant"], ""):
            said[row["variant"]] = row["outcome"]
            lines.append(f"{row['variant']} {row['outcome']}.")
    held = {entry.label: holders(entry.run) for entry in standings}
    lines += [
        f"{k}'s answer is held by {who}." for k, who in held.items() if who not in (None, "all")
    ]
    if note := lifetimes.lifetime_note(comparison.runs.values()):
        lines.append(f"{longest} {note}".strip())
    for line in lines:
        print_prose(console, plain(line))
    console.print(plain(yardstick(standings[0].run)))


def _narrowed(table: tables.Table) -> tables.Table:
    """The table with only the bytes' range, and a shared count of trials in its caption."""
    columns = [c if BYTES.column in c.key else c._replace(ends=()) for c in table.columns]
    count, *others = {row["trials"] for row in table.rows if "trials" in row}
    if others:
        return replace(table, columns=columns)
    caption = f"{table.caption}, in {counted(count, 'trial')}"
    return replace(table, caption=caption, columns=[c for c in columns if c.key != "trials"])


def _decibels(value: float | None) -> str:
    return "not known" if value is None else show_decibels(value)


def _facts(facts: Mapping[str, str]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in facts.items():
        table.add_row(name, plain(value))
    return table


def _costs(
    title: str, by_kind: Mapping[str, Mapping[str, int]], messages: int, total: Mapping[str, int]
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(title)
    for heading in ("Messages", "Payload", "Encoded", "On air"):
        table.add_column(heading, justify="right")
    for name, cost in {**by_kind, "total": {"messages": messages, **total}}.items():
        sizes = (show_bytes(cost[layer]) for layer in _LAYERS)
        table.add_row(
            name, f"{cost['messages']:,}", *sizes, style="bold" if name == "total" else ""
        )
    return table
