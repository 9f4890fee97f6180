"""What a restarted node makes of datagrams that were sealed for its earlier boots."""

import asyncio
import json
import socket

import pytest
from support import PAIR, command, tiny

from wsn_cs.engines.udp.bundles.bundle import read_bundle
from wsn_cs.engines.udp.datagrams import Datagram, Type, seal
from wsn_cs.engines.udp.endpoint import Endpoint
from wsn_cs.engines.udp.journal import read_journal
from wsn_cs.engines.udp.reassembly import PLACE
from wsn_cs.engines.udp.restarts import EarlierBoots
from wsn_cs.engines.udp.standalone import run_node
from wsn_cs.network.traffic import Sent

KEY, SENDER, OLD = bytes(32), b"sender's", b"old boot"


def chunk(counter, boot=OLD, key=KEY):
    return seal(Datagram(Type.CHUNK, 1, SENDER, counter, PLACE.pack(0, 0, 1) + b"x"), key, 0, boot)


@pytest.mark.parametrize(
    ("datagrams", "refused"),
    [
        ([chunk(12), chunk(11)], {}),
        ([chunk(11), chunk(11)], {"replayed": 1}),
        ([chunk(10)], {"replayed": 1}),
        ([chunk(11, key=b"1" * 32), chunk(11, b"no boot!")], {"forged": 2}),
        ([chunk(13, b"new boot"), chunk(12)], {}),
        ([chunk(500, b"new boot"), chunk(12)], {"replayed": 1}),
    ],
    ids=["late", "twice", "read before", "forged", "overtaken", "long overtaken"],
)
def test_only_forgeries_and_replays_are_counted_and_none_is_used(datagrams, refused):
    used = []
    endpoint = Endpoint(0, KEY, [1], 9, lambda *message: used.append(message), Sent())
    endpoint.boot, endpoint.earlier = b"new boot", EarlierBoots([OLD], {SENDER: 10})
    for data in datagrams:
        endpoint.datagram_received(data, None)
    assert endpoint.rejected == refused
    assert len(used) == (datagrams[0] in (chunk(13, b"new boot"), chunk(500, b"new boot")))


@pytest.mark.asyncio
async def test_a_node_knows_its_boots_from_before_and_after_it_began_to_run(capsys, tmp_path):
    """The test plays node 1. Node 0 is killed once while it meets, and once while it runs."""
    (file := tmp_path / "s.json").write_text(json.dumps(tiny(3, network=PAIR)))
    command(capsys, "provision", file, "--out", tmp_path / "site")
    bundle, loop = read_bundle(folder := tmp_path / "site/node-0"), asyncio.get_running_loop()
    boots = []

    async def start():
        node = asyncio.create_task(run_node(folder, 20, str))
        while (boot := (await loop.sock_recv(neighbour, 1400))[5:13]) in boots:
            pass
        boots.append(boot)
        return node

    async def let_it_run(counter):
        body = bytes(8) + b"\x02\0" + b"\xff" * 4  # the neighbour has started
        ack = seal(Datagram(Type.ACK, 1, SENDER, counter, body), bundle.key, 0, boots[-1])
        neighbour.sendto(ack, bundle.config.address)
        while not (entries := [*read_journal(folder / f"journal-{len(boots):04}.msgpack")]):
            await asyncio.sleep(0.01)
        return entries[0]

    async def kill(node):
        node.cancel()
        await asyncio.wait([node])
        await asyncio.sleep(0)  # its socket closes

    with socket.socket(type=socket.SOCK_DGRAM) as neighbour:
        neighbour.bind(bundle.config.neighbours[1])
        neighbour.setblocking(False)
        async with asyncio.timeout(20):
            await kill(await start())
            node = await start()
            await let_it_run(10)
            await kill(node)
            node = await start()
            for counter, boot in [(9, boots[1]), (11, boots[0]), (12, boots[1]), (13, OLD)]:
                neighbour.sendto(chunk(counter, boot, bundle.key), bundle.config.address)
            entry = await let_it_run(14)
            await kill(node)
    assert entry.datagrams == {"replayed": 1, "forged": 1, "messages_lost": 0}
