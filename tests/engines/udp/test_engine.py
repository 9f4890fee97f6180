import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from support import VECTORS, all_end, row, tiny

import wsn_cs

NO_DELAY = {"links.latency": 0}


def both(scenario):
    loaded = wsn_cs.load(scenario, NO_DELAY)
    return wsn_cs.run(loaded, engine="udp"), wsn_cs.run(loaded)


def assert_conserved(result):
    for link in result.links:
        assert link["sent"] + link["duplicated"] == (
            link["delivered"] + link["dropped"] + link["in_flight"]
        )


@pytest.mark.parametrize("path", sorted(VECTORS.glob("*.yaml")), ids=lambda p: p.stem)
@pytest.mark.sampled(every=8)
def test_vectors(path):
    real, emulated = both(path)
    np.testing.assert_allclose(real.estimate, np.load(path.with_suffix(".expected.npy")), atol=1e-9)
    assert real.summary["bytes"]["payload"] == emulated.summary["bytes"]["payload"]
    assert real.summary["messages"] == emulated.summary["messages"]
    assert [p["bytes_payload"] for p in real.curve] == [p["bytes_payload"] for p in emulated.curve]


@pytest.mark.full
def test_messages_of_twenty_thousand_values_and_the_cost_of_authentication():
    real, emulated = both(tiny(3, problem={"n": 20_000}, algorithm={"step": 1e-3}))
    np.testing.assert_allclose(real.estimate, emulated.estimate, atol=1e-12)
    sent, layers = real.summary["bytes"], dict(real.summary["frames"])
    layers.pop("sent")
    assert sent["air"] == sent["encoded"] + sum(layers.values())
    # Each of 10 links carries 6 messages, in chunks of at most 1,355 bytes with 32 to authenticate.
    assert layers["authentication_bytes"] == pytest.approx(32 * 60 * 160_000 / 1340, rel=0.02)


@pytest.mark.parametrize("name", ["lean", "tree", "diht", "collect"])
@pytest.mark.full
def test_other_algorithms(name):
    scenario = tiny(
        problem={"seeded_rows": True, "m": 35}, stop={"rule": "auto", "max_rounds": 3000}
    )
    real, emulated = both(scenario | {"algorithm": {"name": name}})
    assert (real.status, real.msd_db < -40) == ("converged", True)
    np.testing.assert_allclose(real.estimate, emulated.estimate, atol=1e-3)


def test_latency_loss_and_faults_are_applied():
    faults = [
        {"at_round": 20, "crash": 4, "until_round": 60},
        {"at": 0, "cut": [1, 2], "one_way": True},
        {"at_round": 1, "duplicate": 0.1},
        {"at_round": 10, "garbage": 2, "until_round": 20},
    ]
    links = {"latency": "3ms", "overrides": [{"link": [1, 3], "loss": 0.3}]}
    result = wsn_cs.run(tiny(100, faults=faults, links=links), engine="udp")
    lossy = row(result.links, sender=1, receiver=3)
    assert 0.15 < lossy["dropped_loss"] / lossy["sent"] < 0.45
    assert row(result.links, sender=1, receiver=2)["delivered"] == 0
    assert row(result.links, sender=3, receiver=4)["dropped_receiver_down"] > 40
    assert result.nodes[2]["rounds_without_reading"] > 0
    assert result.summary["drops"]["duplicate"] + result.summary["drops"]["stale"] > 0
    assert result.summary["sim_time_s"] > 100 * 2 * 0.003 / 2
    assert (result.rounds, result.summary["live_nodes"]) == (100, 5)
    assert_conserved(result)


@pytest.mark.full
def test_a_target_and_a_divergence_end_the_run():
    real, emulated = both(tiny(5000, stop={"target_db": -10}))
    assert (real.status, real.rounds) == ("converged", emulated.rounds)
    assert_conserved(real)
    assert wsn_cs.run(tiny(5000, algorithm={"step": 50}), engine="udp").status == "diverged"


def test_what_sockets_cannot_do_is_refused(tmp_path):
    with pytest.raises(wsn_cs.InputError, match=r"radio: the udp engine has neither 802\.15\.4"):
        wsn_cs.run(tiny(radio={"kind": "ieee802154"}), engine="udp")
    with pytest.raises(wsn_cs.InputError, match="cannot trace"):
        wsn_cs.run(tiny(), engine="udp", trace=tmp_path / "trace")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("event", ["parent killed", "ctrl-c", "child killed"])
@pytest.mark.full
def test_no_process_outlives_the_run(event, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(tiny(20_000, engine="udp")))
    arguments = [sys.executable, "-m", "wsn_cs", "run", "s.json", "--out", "out"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as parent:
        assert any(line.startswith("round") for line in parent.stderr)
        children = psutil.Process(parent.pid).children(recursive=True)
        assert len(children) >= 2
        assert {c.laddr.ip for child in children for c in child.net_connections()} == {"127.0.0.1"}
        victim = children[0] if event == "child killed" else parent
        victim.send_signal(signal.SIGINT if event == "ctrl-c" else signal.SIGKILL)
        parent.wait(60)
        assert all_end(children, seconds=2 if event == "parent killed" else 0)
    if event != "parent killed":
        summary = json.loads((tmp_path / "out/summary.json").read_text())
        assert (parent.returncode, summary["status"]) == (3, "failed")
        assert summary["rounds"] > 0
