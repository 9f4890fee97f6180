"""How long `mu_max` takes for 500 nodes. Target: seconds."""

import time

import wsn_cs
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.diffusion.theory.bounds import mu_max
from wsn_cs.planning.commissioning import deployment_of
from wsn_cs.planning.layout import lay_out

if __name__ == "__main__":
    for shape in ("random", "grown", "geometric", "grid", "star", "ring", "line"):
        problem = {"kind": "synthetic", "n": 10_000, "m": 2000, "k": 100}
        scenario = wsn_cs.load({"problem": problem, "network": {"kind": shape, "nodes": 500}})
        diffusion = WeightedNetwork(deployment_of(lay_out(scenario))).linear_model()
        start = time.perf_counter()
        limit = mu_max(diffusion)
        print(f"{shape}: {limit:.4g} in {time.perf_counter() - start:.1f} s", flush=True)
