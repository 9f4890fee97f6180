"""A bundle that its user has edited, and a socket that reports a closed port."""

import asyncio
import json
import shutil
import socket

import numpy as np
import pytest
from support import PAIR, tiny

import wsn_cs
from wsn_cs.engines.udp.bundles.bundle import read_bundle
from wsn_cs.engines.udp.bundles.provisioning import provision
from wsn_cs.engines.udp.endpoint import Endpoint, run_with_sockets
from wsn_cs.network.traffic import Sent


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    return {
        name: provision(
            wsn_cs.load(tiny(network=PAIR) | {"algorithm": {"name": name}}),
            tmp_path_factory.mktemp(name),
            None,
        )[0][0]
        for name in ("atc", "tree")
    }


def edited(bundle, tmp_path, dotted, value):
    folder = shutil.copytree(bundle, tmp_path / "node")
    config = inner = json.loads((folder / "node.json").read_text())
    *way, last = dotted.split(".")
    for key in way:
        inner = inner[key]
    inner[last] = value
    (folder / "node.json").write_text(json.dumps(config, indent=1))
    return folder


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        ("atc", "setup.max_rounds", -5, "more than 0"),
        ("atc", "setup.max_round", 5, "Did you mean 'max_rounds'"),
        ("atc", "setup.timing.timeout", "1s", "valid integer"),
        ("atc", "setup.dtype", "float8", "Did you mean"),
        ("atc", "setup.algorithm", "atx", "Did you mean 'atc'"),
        ("atc", "address", ["127.0.0.1", 70_000], "port from 1"),
        ("atc", "neighbours", {}, "that `setup.wiring` names"),
        ("atc", "divergence_limit", float("nan"), "finite"),
        ("atc", "setup.settings.own.step", "fast", "a number from 0 up"),
        ("atc", "setup.settings.own.step", -1, "a number from 0 up"),
        ("tree", "setup.settings.piece", 0.5, "a whole number"),
        ("tree", "setup.settings.peace", 5, "unknown key"),
    ],
)
def test_a_bad_edit_is_refused_with_its_line(bundles, tmp_path, name, key, value, message):
    with pytest.raises(wsn_cs.InputError, match=rf"node.json, line \d+: {key}: .*{message}"):
        read_bundle(edited(bundles[name], tmp_path, key, value))


def test_a_sound_edit_is_taken_and_rows_must_be_finite(bundles, tmp_path):
    folder = edited(bundles["atc"], tmp_path, "setup.settings.own.step", 1)
    assert read_bundle(folder).config.setup.settings["own"]["step"] == 1
    np.save(folder / "rows.npy", np.load(folder / "rows.npy") * np.inf)
    with pytest.raises(wsn_cs.InputError, match="NaN or infinite"):
        read_bundle(folder)


def test_a_node_goes_on_receiving_after_its_socket_reports_a_closed_port(monkeypatch):
    """Windows fails the next read. Here the first three reads fail in the same way."""
    failures = [ConnectionResetError(10054, "reset")] * 3

    def recvfrom(self, *arguments):
        if failures:
            raise failures.pop()
        return super(socket.socket, self).recvfrom(*arguments)

    async def greet():
        ends = [Endpoint(k, bytes(32), [1 - k], 4, print, Sent()) for k in (0, 1)]
        ports = {k: ("127.0.0.1", await end.bind("127.0.0.1", 0)) for k, end in enumerate(ends)}
        for end in ends:
            end.address_peers(ports)
        ends[0].greet([1])
        async with asyncio.timeout(20):
            while ends[0].readiness_of_peers[1] is None:
                await asyncio.sleep(0.01)
        for end in ends:
            end.close()
        return asyncio.get_running_loop()

    monkeypatch.setattr(socket.socket, "recvfrom", recvfrom, raising=False)
    assert isinstance(run_with_sockets(greet()), asyncio.SelectorEventLoop)
    assert not failures
