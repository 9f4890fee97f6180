"""Nodes on loopback sockets within the test's own event loop."""

import asyncio
import gc
import random
import socket
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from support import VECTORS

import wsn_cs
from wsn_cs.engines.udp import endpoint as endpoints
from wsn_cs.engines.udp.bundles.provisioning import LOOPBACK, make_bundles
from wsn_cs.engines.udp.datagrams import Datagram, Type, seal
from wsn_cs.engines.udp.endpoint import Endpoint
from wsn_cs.engines.udp.station import Station
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import ESTIMATE, GRADIENT, UPDATE, Message
from wsn_cs.planning.plan import make_plan

pytestmark = pytest.mark.asyncio


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


async def introduce(ends):
    places = {k: (LOOPBACK, await end.bind(LOOPBACK, 0)) for k, end in enumerate(ends)}
    for end in ends:
        end.address_peers(places)
    for end in ends:
        end.greet(end.readiness_of_peers)
    await until(lambda: all(None not in end.readiness_of_peers.values() for end in ends))
    return places


def stations():
    plan = make_plan(wsn_cs.load(VECTORS / "atc.yaml", {"engine": "udp"}))
    return [Station(b, lambda _: None) for b in make_bundles(plan, [(LOOPBACK, 0)] * 5)]


def pair_of_endpoints(inbox):
    return [
        Endpoint(k, bytes(32), [1 - k], 1000, lambda _, chunks: inbox.append(chunks), Sent())
        for k in (0, 1)
    ]


def junk(rng, recorded, receiver, boot):
    genuine = rng.choice(recorded)
    forged = Datagram(
        Type.CHUNK, genuine[1], rng.randbytes(8), rng.getrandbits(60), genuine[21:-16]
    )
    return rng.choice(
        [
            rng.randbytes(rng.randint(1, 1500)),
            genuine[: rng.randrange(1, len(genuine))],
            genuine,
            seal(forged, rng.randbytes(32), receiver, boot),
            seal(forged._replace(sender=99), rng.randbytes(32), receiver, boot),
        ]
    )


@pytest.mark.full
async def test_ten_thousand_bad_datagrams_are_counted_and_change_nothing():
    nodes, rng, failures = stations(), random.Random(0), []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
    recorded = [[] for _ in nodes]
    for node, own in zip(nodes, recorded, strict=True):

        def tapped(data, address, take=node.endpoint.datagram_received, own=own):
            own.extend([data] if len(own) < 20 else [])
            take(data, address)

        node.endpoint.datagram_received = tapped
    places = await introduce([node.endpoint for node in nodes])
    for node in nodes:
        node.extra_delay = 10_000_000  # so that the run lasts through the flood
        node.boot(returning=False)
    await until(lambda: all(len(own) == 20 for own in recorded))

    def refused():
        return sum((node.endpoint.rejected for node in nodes), Counter())

    held = []
    tracemalloc.start()
    with socket.socket(type=socket.SOCK_DGRAM) as outsider:
        for count in range(1, 10_001):
            k = count % 5
            outsider.sendto(junk(rng, recorded[k], k, nodes[k].endpoint.boot), places[k])
            if count % 100 == 0:
                await until(lambda count=count: refused().total() == count)
            if count in (2000, 10_000):
                gc.collect()
                held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    await until(lambda: all(node.state == "stopped" for node in nodes))
    for node in nodes:
        node.endpoint.close()
    assert failures == []
    assert refused().total() == 10_000
    assert min(refused()[cause] for cause in ("malformed", "stranger", "forged", "replayed")) > 1000
    assert held[1] - held[0] < 100_000  # the 8,000 datagrams were 3 MB
    estimate = np.mean([node.estimate for node in nodes], axis=0)
    np.testing.assert_allclose(estimate, np.load(VECTORS / "atc.expected.npy"), atol=1e-9)


async def test_a_neighbours_message_of_the_wrong_shape_is_dropped():
    nodes = stations()
    await introduce([node.endpoint for node in nodes])
    (target, *_) = nodes[0].config.neighbours
    nodes[target].boot(returning=False)
    for kind in (ESTIMATE, GRADIENT, UPDATE):
        nodes[0].transmit(Message(kind, 1, np.ones(3)), (target,))
    traffic = nodes[target].links[0].traffic
    await until(lambda: traffic.drops.total() + traffic.delivered == 3)
    for node in nodes:
        node.endpoint.close()
    assert traffic.drops == {"corrupt": 3}


async def test_a_burst_far_beyond_the_sockets_buffer_arrives_whole(monkeypatch):
    monkeypatch.setattr(endpoints, "_WANTED_BUFFER", 16_384)
    inbox = []
    ends = pair_of_endpoints(inbox)
    await introduce(ends)
    chunks = [bytes([k % 256]) * 1300 for k in range(1000)]
    ends[0].send(1, chunks, Sent(), is_copy=False)
    await until(lambda: inbox)
    for end in ends:
        end.close()
    assert inbox == [chunks]


async def test_what_was_recorded_before_a_restart_is_worthless_after_it():
    inbox, recorded = [], []
    sender, receiver = pair_of_endpoints(inbox)
    take = receiver.datagram_received
    receiver.datagram_received = lambda data, address: (recorded.append(data), take(data, address))
    await introduce([sender, receiver])
    sender.send(1, [b"old"], Sent(), is_copy=False)
    await until(lambda: inbox)
    restarted = pair_of_endpoints(inbox)[1]
    for data in recorded:
        restarted.datagram_received(data, None)
    for end in (sender, receiver):
        end.close()
    assert inbox == [[b"old"]]
    assert restarted.readiness_of_peers == {0: None}


async def test_messages_for_a_neighbour_that_never_answers_are_given_up_and_counted():
    sender, absent = pair_of_endpoints([])
    await introduce([sender, absent])
    absent.close()
    for _ in range(500):
        sender.send(1, [b"x"], Sent(), is_copy=False)
    sender.close()
    assert sender.unsent[1] >= 500 - 64 - 12
