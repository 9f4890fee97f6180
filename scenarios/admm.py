# Not a scenario, but a file for --plugin: decentralized ADMM for the lasso.
#
#     wsn-cs compare example:lean --plugin admm.py --variants admm,lean,tree
#
# It minimises |y - Ax|² / 2 + λ|x|₁. Each node fits its own x to its own rows, and keeps a vector z
# for each link, which pulls the two ends together. The ℓ1 term is one more neighbour, inside the
# node. A lost message only leaves a z as it was, so the nodes still reach the same minimum.
import numpy as np

import wsn_cs

# λ is `penalty` times a typical entry of Aᵀy, and a link's stiffness is `rho` times a node's share
# of a column's energy. The nodes stop once no x changes by more than `tolerance` of its size.
DEFAULTS = {"penalty": 0.01, "rho": 0.1, "tolerance": 1e-4}
RELAXATION = 0.8


class Admm(wsn_cs.Algorithm):
    def commission(self, deployment: wsn_cs.Deployment) -> list[wsn_cs.Role]:
        given, n, size = DEFAULTS | deployment.options, deployment.n, len(deployment.ids)
        for key, value in given.items():
            if key not in DEFAULTS or not (isinstance(value, int | float) and value > 0):
                names = ", ".join(DEFAULTS)
                raise wsn_cs.InputError(f"admm cannot use {key}: {value}; give {names} above 0")
        energy, links = deployment.column_energy, deployment.links
        settings = {
            "lambda": given["penalty"] * (energy * deployment.mean_square) ** 0.5 / size,
            "rho": given["rho"] * energy / size,
            "tolerance": given["tolerance"] * deployment.may_stop,
            "calm_rounds": 20 + size,
        }
        roles = []
        for k, rows in enumerate(deployment.row_counts):
            both_ways = [j for j in range(size) if (j, k) in links and (k, j) in links]
            role = wsn_cs.Role(
                message_bytes=n * np.dtype(deployment.dtype).itemsize + 2,
                working_bytes=deployment.value_bytes * (n * (len(both_ways) + 3) + 2 * rows**2),
                operations=n * (2 * rows**2 + 4 * rows + 6 * len(both_ways) + 12) + 10 * rows**3,
                neighbours=both_ways,
                exchanges=[wsn_cs.Exchange("z", values=n, note_bytes=2, replies=True)],
                settings=settings,
            )
            roles.append(role)
        return roles

    async def run(self, node: wsn_cs.Node) -> None:
        rho, tolerance = node.settings["rho"], node.settings["tolerance"]
        rows = node.rows
        squares, axes = np.linalg.eigh(rows @ rows.T)
        node.spend(2 * len(rows) * rows.size + 10 * len(rows) ** 3)
        z = {k: np.zeros(node.n) for k in node.neighbours}
        x, own_z, calm = np.zeros(node.n), np.zeros(node.n), 0
        while calm < node.settings["calm_rounds"] and not node.finished and await node.next_round():
            # x minimises |y - Ax|² / 2 + stiffness |x - mean|² / 2.
            pulls = [own_z, *(z[k] for k in z if k not in node.silent)]
            stiffness, before = rho * len(pulls), x
            mean = np.mean(pulls, axis=0)
            errors = node.measurements - node.apply(mean)
            errors[~np.isfinite(errors)] = 0
            x = mean + node.adjoint(axes @ (axes.T @ errors / (squares + stiffness)))

            mirrored, threshold = 2 * x - own_z, node.settings["lambda"] / rho
            sparse = mirrored - mirrored.clip(-threshold, threshold)
            own_z = own_z + 2 * RELAXATION * (sparse - x)
            node.spend(node.n * (6 * len(z) + 12) + 4 * len(rows) ** 2)

            # Each node passes on the fewest calm rounds that it knows of, so all stop together.
            change = np.linalg.norm(x - before) + np.linalg.norm(x - sparse)
            calm = calm + 1 if change < tolerance * np.linalg.norm(x) else 0
            heard = await node.exchange({k: 2 * x - z[k] for k in z}, note=calm.to_bytes(2))
            for k, message in heard.items():
                z[k] += RELAXATION * (message.values - z[k])
                calm = min(calm, int.from_bytes(message.note))
            await node.end_round(x)


wsn_cs.register_algorithm("admm", Admm)
