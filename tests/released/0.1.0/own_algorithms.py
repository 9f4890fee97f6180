"""A user's algorithms, written against release 0.1.0. They use all of its public interface."""

import struct

import numpy as np

import wsn_cs


class InStep(wsn_cs.Algorithm):
    """Projects its neighbourhood's mean onto its own rows. It has the default roles."""

    async def run(self, node: wsn_cs.Node):
        inverse = np.linalg.pinv(node.rows)
        w = np.zeros(node.n)
        while await node.next_round():
            errors = np.nan_to_num(node.measurements - node.rows @ w)
            w = w + node.settings["gain"] * inverse @ errors
            w = np.sign(w) * np.maximum(np.abs(w) - 0.01 * 0.97**node.round, 0)
            node.spend(4 * node.rows.size)
            heard = await node.exchange(w)
            vectors = [w]
            for key, (sender, round_number, values, data) in heard.items():
                assert (sender, data) == (key, b"")
                assert round_number >= 1
                vectors.append(values)
            w = np.mean(vectors, axis=0)
            await node.end_round(w, residual=np.mean(errors**2))


class Bytes(wsn_cs.Algorithm):
    """Exchanges its measurements as bytes, remakes their seeded rows, and stops by itself."""

    def commission(self, deployment: wsn_cs.Deployment):
        if not deployment.seeded_rows:
            raise wsn_cs.InputError("this algorithm needs seeded rows")
        facts = {
            "n": deployment.n,
            "row_counts": list(deployment.row_counts),
            "ids": list(deployment.ids),
            "links": sorted([a, b, round(share, 3)] for (a, b), share in deployment.links.items()),
            "collisions": deployment.collisions,
            "column_energy": round(deployment.column_energy, 3),
            "measurement_energy": round(deployment.measurement_energy, 3),
            "dtype": deployment.dtype,
            "options": dict(deployment.options),
            "may_stop": deployment.may_stop,
            "wait": deployment.wait,
        }
        rows = sum(deployment.row_counts)
        return [
            wsn_cs.Role(
                message_bytes=10 * rows,
                working_bytes=8 * deployment.n,
                collected_bytes=10 * rows,
                operations=rows * deployment.n,
                neighbours=[a for a, b in deployment.links if b == number],
                settings={"facts": facts, "last_round": 6 + 3 * number},
            )
            for number in range(len(deployment.row_counts))
        ]

    async def run(self, node):
        if node.number == 0:
            node.warn(f"Commissioned with {sorted(node.settings['facts'].items())}.")
        known = dict(zip(node.row_numbers.tolist(), node.measurements, strict=True))
        while await node.next_round():
            payload = b"".join(struct.pack("<Hd", *pair) for pair in known.items())
            for message in (await node.exchange(payload)).values():
                assert isinstance(message, wsn_cs.Received)
                assert len(message.values) == 0
                known.update(struct.iter_unpack("<Hd", message.data))
            rows = np.array([node.seeded_row(number) for number in known])
            await node.end_round(np.linalg.pinv(rows) @ list(known.values()))
            if node.round == node.settings["last_round"]:
                others = f"finished {sorted(node.finished)}, silent {sorted(node.silent)}"
                node.warn(f"Node {node.number} of neighbours {node.neighbours}: {others}.")
                return


class Gossip(wsn_cs.Algorithm):
    """Sends its estimate to one neighbour at a time. The last node has no estimate of its own."""

    in_step = False

    def commission(self, deployment):
        last = len(deployment.row_counts) - 1
        return [
            wsn_cs.Role(
                message_bytes=role.message_bytes,
                working_bytes=role.working_bytes,
                has_estimate=number != last,
            )
            for number, role in enumerate(super().commission(deployment))
        ]

    async def run(self, node):
        inverse = np.linalg.pinv(node.rows)
        w = np.zeros(node.n)
        while await node.next_round():
            w = w + inverse @ (node.measurements - node.rows @ w)
            to = node.neighbours[node.rng.integers(len(node.neighbours))]
            node.send(to, w)
            if node.round % 5 == 0:
                node.send(to, struct.pack("<d", node.time), control=True)
            await node.sleep(node.timeout / 4)
            received = await (node.receive() if node.round % 2 else node.receive(seconds=0.002))
            for sender, _, values, data in received:
                assert sender in node.neighbours
                if data:
                    assert struct.unpack("<d", data)[0] <= node.time
                else:
                    w = (w + values) / 2
            await node.end_round(estimate=w)


ALGORITHMS = {"own-in-step": InStep, "own-bytes": Bytes, "own-gossip": Gossip}
