"""The report of one run."""

from wsn_cs.errors import listing
from wsn_cs.report.charts.bars import amounts_chart, storage_chart
from wsn_cs.report.epochs import METHOD, whole_text
from wsn_cs.report.findings import (
    Standing,
    answer_text,
    dead_nodes,
    distrusted,
    error_text,
    layers,
    observer_note,
    standing,
    target_for,
    tree_text,
    upkeep_text,
)
from wsn_cs.report.lifetimes import drains, lifetime_facts
from wsn_cs.report.notices import run_notices
from wsn_cs.report.pages import common, epochs
from wsn_cs.report.pages.parts import Page, Section, Tile, Tone, optional
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.wording import (
    activity_name,
    shortened,
    show_count,
    show_decibels,
    show_share,
)
from wsn_cs.results.run import Row, Run
from wsn_cs.sensing.targets import Target, has_offset
from wsn_cs.units import show_amperes, show_bytes, show_joules, show_lifetime, show_seconds


def run_page(run: Run, wanted_db: float | None) -> Page:
    summary, label = run.summary, run.summary["algorithm_label"]
    target, clock = target_for([run], wanted_db), common.time_name(run.scenario_data)
    entry = standing(label, run, target)
    if run.epochs:
        (tone, headline), tiles = epochs.run_verdict(entry, target), epochs.run_tiles(run)
        paid = f"The whole run cost the network {whole_text(run)}."
        first = [*epochs.run_sections(run, target), common.signal_and_map(run)]
        progress = first[0]
    else:
        (tone, headline), tiles = _verdict(entry, target), _tiles(entry, target, clock)
        paid = _what_was_paid_for(run)
        progress = common.error_section({"": [common.series_of(label, run)]}, target, clock)
        first = [common.signal_and_map(run), progress]
    if faults := summary.get("faults"):
        progress.folded_tables.append(_fault_table(faults))
    warnings, notes = run_notices(run, target)
    return Page(
        summary.get("name") or "Run",
        f"{label} · {common.sizes(run)}",
        tone,
        headline,
        f"{summary.get('reason', '')} {paid}",
        tiles,
        footnote=_footnote(entry),
        warnings=warnings,
        notes=notes,
        sections=[
            *first,
            _traffic(run),
            _resources(run),
            _lifetime(run),
            common.repeat_section({label: run}),
        ],
    )


def _footnote(entry: Standing) -> str:
    run, dead = entry.run, [shortened(node["node"], 20) for node in dead_nodes(entry.run.nodes)]
    facts = {
        f"The {'last ' * bool(run.epochs)}answer is held by": answer_text(run),
        "Its prior is": run.summary.get("prior"),
        "The tree's root is": tree_text(run),
        "Dead at the end:": dead and f"node{'s' * bool(dead[1:])} {listing(dead)}",
    }
    sentences = [f"{start} {fact}." for start, fact in facts.items() if fact]
    if run.epochs:
        sentences = [METHOD, observer_note(run.scenario_data, "epoch"), *sentences]
    elif entry.point and entry.point is not run.curve[-1]:
        sentences.append("Only the observer can know when the target was reached.")
    return " ".join(filter(None, sentences))


def _verdict(entry: Standing, target: Target | None) -> tuple[Tone, str]:
    summary = entry.run.summary
    error = "" if entry.run.msd_db is None else error_text(summary)
    if summary["status"] == "diverged":
        return "bad", "The signal was not recovered: the run diverged."
    if entry.point and summary["recovered"]:
        return "good", f"The signal was recovered, to an error of {error}."
    if summary.get("interrupted"):
        return "unknown", "The run was interrupted" + f", at an error of {error}" * bool(
            error
        ) + "."
    if summary["recovered"]:
        return "bad", f"The signal was not recovered to {target}: the error is {error}."
    if error:
        flat = has_offset(summary) and summary["centred_db"] >= 0
        remark = " A flat line would be nearer." * flat
        return "bad", f"The signal was not recovered: the error is {error}.{remark}"
    if summary["status"] == "failed":
        return "bad", "The run could not finish."
    if distrusted(entry.run):
        return "bad", "There is no truth, but the measurements show that the estimate is unsound."
    residual = optional(show_decibels, summary.get("residual_db"), "not known")
    text = f"There is no truth to check the estimate against. Its residual is {residual}"
    if (held_out := summary.get("held_out_db")) is not None:
        text += f", and its misfit on readings that were held out {show_decibels(held_out)}"
    return "unknown", f"{text}."


def _what_was_paid_for(run: Run) -> str:
    if run.summary["ended_at_target"]:
        return (
            "The observer ended the run there. Nodes cannot know that moment, so a deployment pays "
            "more than this:"
        )
    return "The whole run cost the network:"


def _tiles(entry: Standing, target: Target | None, clock: str) -> list[Tile]:
    last, tiles = entry.run.curve[-1], []
    for cost, label in common.tile_labels(clock).items():
        if last[cost.column] is None:
            tiles.append(Tile(label, "not modelled", "name a mote, a battery or a radio"))
        elif entry.point and target and entry.point is not last:
            detail = f"{cost.show(entry.point[cost.column])} to {target}"
            tiles.append(Tile(label, cost.show(last[cost.column]), detail))
        else:
            tiles.append(Tile(label, cost.show(last[cost.column])))
    if (life := entry.run.summary.get("lifetime_s")) is not None:
        whose = f"at node {shortened(entry.run.summary['lifetime_node'], 20)}"
        tiles.append(Tile("first battery lasts", show_lifetime(life), whose))
    return tiles


def _fault_table(faults: list[Row]) -> Table:
    columns = [Column(key, key.capitalize()) for key in ("verb", "event", "node")]
    columns += [Column("round", "Round", show_count), Column("sim_time_s", "Time", show_seconds)]
    return Table("faults", "When each fault struck", columns, faults)


def _traffic(run: Run) -> Section:
    summary, section = run.summary, Section("Traffic of the whole run")
    kinds, drops = summary["by_kind"], {k: n for k, n in summary["drops"].items() if n}
    by_kind = {kind: sent["air"] for kind, sent in kinds.items()}
    section.draw(
        "bytes-by-kind", "By kind of message", amounts_chart, by_kind, show_bytes, "on air"
    )
    section.draw("bytes-by-layer", "By layer", amounts_chart, layers(run), show_bytes, "on air")
    rows = [{"kind": kind} | sent for kind, sent in kinds.items()]
    rows.append({"kind": "total", "messages": summary["messages"]["sent"]} | summary["bytes"])
    if form := summary.get("closed_form_per_round"):
        expected = {kind: cost["payload"] * summary["rounds"] for kind, cost in form.items()}
        expected["total"] = sum(expected.values())
        for row in rows:
            row["closed_form"] = closed = expected.get(row["kind"])
            row["ratio"] = row["payload"] / closed if closed else None
        section.note = (
            "The closed form is the payload if every node sends in every round. Crashes, lost "
            "probes, and nodes that end in different rounds make the measured payload differ."
        )
    else:
        section.note = "This algorithm's traffic depends on the data, and has no closed form."
    columns = [
        Column("kind", "Kind"),
        Column("messages", "Messages", show_count),
        Column("payload", "Payload", show_bytes),
        Column("closed_form", "Closed form", show_bytes),
        Column("ratio", "Ratio", "{:.3f}".format),
        Column("encoded", "Encoded", show_bytes),
        Column("air", "On air", show_bytes),
    ]
    section.tables.append(Table("traffic", "Counted at the sender", columns, rows))
    fates = {"delivered": summary["messages"]["delivered"]}
    fates |= {f"dropped: {cause.replace('_', ' ')}": count for cause, count in drops.items()}
    fates |= {"in flight at the end": n} if (n := summary["messages"].get("in_flight")) else {}
    total = sum(fates.values()) or 1
    rows = [{"fate": fate, "count": n, "share": n / total} for fate, n in fates.items()]
    columns = [Column("fate", "Fate"), Column("count", "Messages", show_count)]
    columns.append(Column("share", "Share", show_share))
    section.tables.append(Table("drops", "Counted at each receiver", columns, rows))
    return section


def _lifetime(run: Run) -> Section:
    if not (facts := lifetime_facts(run)):
        return Section("Lifetime")
    section = Section("Lifetime", f"{facts['Lifetime']}. It assumes {facts['It assumes']}.")
    caption = "Where the first battery's charge goes"
    section.draw("drains", caption, amounts_chart, drains(run), show_share, "share of the battery")
    if not section.charts:  # an earlier release did not save the drains
        columns = [Column("node", "Node"), Column("lifetime_s", "Lifetime", show_lifetime)]
        section.folded_tables.append(Table("lifetimes", "Every battery", columns, run.nodes))
    return section


def _resources(run: Run) -> Section:
    summary = run.summary
    peak, whole = summary["peak_storage_bytes"], summary["whole_matrix_bytes"]
    section = Section(
        "Storage, time and energy",
        f"The largest node holds {show_bytes(peak)}, which is {show_share(peak / whole)} of the "
        f"whole matrix ({show_bytes(whole)}).",
    )
    if upkeep := upkeep_text(run):
        section.note += f" Apart from its traffic, the {summary['schedule']} schedule has {upkeep}."
    section.draw("storage", "Storage by node", storage_chart, run.nodes, whole)
    if times := summary.get("time_by_activity_s"):
        named = {activity_name(name, bool(run.epochs)): seconds for name, seconds in times.items()}
        label = "time of the mean node"
        section.draw("time", "Where the time went", amounts_chart, named, show_seconds, label)
    if states := summary.get("energy_by_state_j"):
        assumed = (
            "" if run.scenario_data.get("node", {}).get("mote") else ", at a TelosB's currents"
        )
        caption = f"Energy by state{assumed}"
        section.draw("energy", caption, amounts_chart, states, show_joules, "energy of all nodes")
    about_mean = Column("centred_db", "Error about the mean", show_decibels)
    error = about_mean if has_offset(summary) else Column("msd_db", "Error", show_decibels)
    columns = [
        Column("node", "Node"),
        Column("state", "State"),
        Column("parent", "Parent"),
        Column("rows", "Rows", show_count),
        error,
        Column("bytes_encoded", "Sent", show_bytes),
        Column("messages_dropped", "Drops", show_count),
        Column("peak_storage_bytes", "Storage", show_bytes),
        Column("storage_limit_bytes", "Budget", show_bytes),
        Column("energy_j", "Energy", show_joules),
        Column("time_sending_s", "Sending", show_seconds),
        Column("time_computing_s", "Computing", show_seconds),
        Column("idle_current_a", "Between runs", show_amperes),
        Column("lifetime_s", "Lifetime", show_lifetime),
    ]
    section.folded_tables.append(Table("nodes", "Every node", columns, run.nodes))
    return section
