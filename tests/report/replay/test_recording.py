"""What a replay holds, against the run's results and its trace."""

import base64
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, own, text_of, tiny, tsch

import wsn_cs
from wsn_cs.report.replay import frames, recording
from wsn_cs.report.replay.tracks import Changes, Event, Journal
from wsn_cs.running import prepare

RING = {
    "problem": {"kind": "synthetic", "n": 60, "m": 48, "k": 3, "noise": 1e-3},
    "network": {"kind": "ring", "nodes": 6},
    "algorithm": {"name": "tree", "options": {"root": 0}},
    "links": {"loss": 0.1},
    "faults": [{"at_round": 3, "crash": 1}],
}
MOTES = RING | {"radio": tsch("orchestra"), "node": {"mote": "nrf52840", "battery": "2500mAh"}}
EPOCHS = RING | {
    "problem": RING["problem"] | {"epochs": 4},
    "node": {"mote": "nrf52840", "period": "1h"},
}
SCENARIOS = {
    "tree": RING,
    "motes": MOTES,
    "epochs": EPOCHS,
    "collect": RING | {"algorithm": {"name": "collect"}},
    "atc": tiny(60, links={"loss": 0.2}, faults=[{"at_round": 9, "crash": 2, "until_round": 30}]),
    "diverging": tiny(300, algorithm={"step": 60}),
    "alone": tiny(network={"kind": "line", "nodes": 1}),
}


def replayed(scenario, folder, **keywords):
    result = wsn_cs.run(scenario, replay=True, **keywords)
    result.save(folder / "out")
    page = (folder / "out" / "replay.html").read_text("utf-8")
    return result, json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def by_node(text, data):
    return np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, len(data["names"]))


def last_values(track):
    return {row: track["values"][value] for _, row, value in track["changes"]}


@pytest.mark.parametrize("name", SCENARIOS)
def test_it_changes_nothing_and_agrees_with_the_results(name, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_MOST_FRAMES", 70)
    result, data = replayed(SCENARIOS[name], tmp_path)
    plain, messages = wsn_cs.run(SCENARIOS[name]), result.summary["messages"]
    assert (result.summary, result.nodes, result.curve) == (plain.summary, plain.nodes, plain.curve)
    delivered, lost, ignored = np.sum(data["frames"]["fates"], axis=0)
    assert (delivered, lost + ignored) == (messages["delivered"], messages["dropped"])
    assert len(data["frames"]["start"]) <= 70
    flows = np.concatenate(data["frames"]["flows"]).reshape(-1, 4)
    for link in result.links:
        own_flows = flows[(flows[:, :2] == (link["sender"], link["receiver"])).all(axis=1)]
        assert own_flows[:, 2].sum() == link["delivered"]
    assert data["end"] == pytest.approx(result.summary["sim_time_s"], abs=1e-6)
    if name != "diverging":
        final = result.epochs[-1]["msd_db"] if result.epochs else result.msd_db
        assert data["signal"]["errors"][-1][1] == pytest.approx(final, abs=0.01)
    parents = last_values(data["parents"])
    for node in result.nodes:
        assert node["parent"] in (None, parents[node["node"]])


def test_the_radios_time_is_that_which_the_energy_was_charged_for(tmp_path):
    result, data = replayed(MOTES, tmp_path)
    lengths = np.diff([*data["frames"]["start"], data["end"]])
    shown = lengths @ (by_node(data["frames"]["radio"], data) / 255) ** 2
    mote = prepare(wsn_cs.load(MOTES)).layout.hardware[0].currents.with_processor()
    charged = [
        sum(n[f"energy_{s}_j"] / getattr(mote, s) for s in ("send", "receive", "listen"))
        for n in result.nodes
    ]
    assert shown == pytest.approx(np.array(charged) / mote.voltage, rel=0.03)


@pytest.mark.parametrize("name", ["motes", "epochs"])
def test_the_chapters_add_up_to_the_run(name, monkeypatch):
    stories = []
    page = recording.replay_page
    monkeypatch.setattr(
        recording, "replay_page", lambda r, run: (stories.append(r.story), page(r, run))[1]
    )
    summary = wsn_cs.run(SCENARIOS[name], replay=True).summary
    totals = [summary["sim_time_s"], summary["rounds"], summary["bytes"]["encoded"]]
    added = sum(chapter.costs for chapter in stories[0].sums.values())
    assert added == pytest.approx([*totals, summary["energy_j"]])
    assert {"working", "counting", "ending"} <= {state for state, _ in stories[0].sums}


def test_the_story_is_that_of_the_trace(tmp_path):
    faults = [{"at": "25ms", "crash": "root"}]
    replayed(RING | {"faults": faults, "links": {}}, tmp_path, trace=tmp_path / "trace")
    events = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    first = next(e for e in events if e.get("text", "").startswith("gave up node 0"))
    text, when = text_of(tmp_path / "out" / "replay.html"), 1000 * first["sim_time_s"]
    assert "Node 0, the root, went down at 25 ms." in text
    assert f"Node {first['node']} gave it up at {when:.4g} ms, {when - 25:.4g} ms after" in text
    assert re.search(
        rf"without a root, node 0 dead but not given up\s+25 ms\s+{when - 25:.4g}", text
    )


def test_each_epoch_is_judged_against_its_own_signal(tmp_path):
    result, data = replayed(EPOCHS, tmp_path)
    errors = data["signal"]["errors"]
    for hour, epoch in enumerate(result.epochs, start=1):
        last = [error for time, error in errors if time < 3600 * hour][-1]
        assert last == pytest.approx(epoch["msd_db"], abs=0.01)
    assert len(data["signal"]["truths"]) == 4


@pytest.mark.full
def test_a_long_and_talkative_run_stays_under_ten_megabytes(tmp_path):
    async def run(node):
        while await node.next_round():
            node.report_state(f"<state {node.round}>")
            node.report_parent(node.neighbours[node.round % len(node.neighbours)])
            node.log("<😀>" * 90 + chr(0x4E00 + node.round))
            node.broadcast(b"x")
            await node.sleep(0.01 + node.rng.random())
            await node.receive(0)
            await node.end_round(node.rng.normal(size=node.n) / 100)

    problem = {"kind": "synthetic", "n": 3000, "m": 250, "k": 3}
    network = {"kind": "random", "nodes": 250, "degree": 5}
    scenario = tiny(160, problem=problem, network=network, algorithm=own(run), links={"loss": 0.3})
    _, data = replayed(scenario, tmp_path)
    assert len(data["frames"]["start"]) >= 30
    page = tmp_path / "out" / "replay.html"
    assert page.stat().st_size < 10e6
    assert "Of 40,000 events" in page.read_text("utf-8")


def test_the_command_writes_it_only_when_asked(tmp_path, capsys):
    (tmp_path / "s.json").write_text(json.dumps(tiny()))
    run, out = ("run", tmp_path / "s.json", "--force", "--out", tmp_path / "out"), tmp_path / "out"
    assert "replay.html" in command(capsys, *run, "--replay").out
    assert "<script" not in (out / "report.html").read_text("utf-8")
    assert command(capsys, *run).status == 0
    assert not (out / "replay.html").exists()
    for engine in ("udp", "lockstep"):
        assert "cannot record a replay" in command(capsys, *run, "--replay", "--engine", engine).err


def test_a_page_that_fails_loses_no_results(monkeypatch):
    monkeypatch.setattr(recording, "replay_page", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="replay.html was not written"):
        assert wsn_cs.run(tiny(), replay=True).rounds == 20


@given(st.lists(st.tuples(st.floats(0, 50), st.integers(0, 2), st.integers(0, 3)), max_size=200))
def test_thinned_changes_are_right_at_the_end_of_each_step(steps):
    changes, given_changes, time = Changes(12, 3), [], 0.0
    for pause, row, value in steps:
        time += pause
        changes.add(time, row, value)
        given_changes.append((time, row, value))

    def state(entries, end):
        return {row: v for t, row, v in entries if (t // step if step else t) <= end}

    step = changes.step
    assert len(changes.entries) <= 12
    for end in {t // step if step else t for t, _, _ in given_changes}:
        assert state(changes.entries, end) == state(given_changes, end)


def test_rare_events_outlast_common_ones():
    journal = Journal(5000)
    for k in range(10_000):
        journal.add(Event(k, 0, "something rare" if k % 3001 == 7 else f"began wave {k}"))
    kept = [event for event, _ in journal.events()]
    assert [e.time for e in kept if e.text == "something rare"] == [7, 3008, 6009, 9010]
    assert 30 < len(kept) < 100
    assert kept[-1].time > 9500
