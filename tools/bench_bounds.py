"""How long `mu_max` takes for 500 nodes. Target: seconds."""

import time

import wsn_cs
from wsn_cs.algorithms.diffusion.theory.bounds import mu_max
from wsn_cs.planning.layout import lay_out
from wsn_cs.planning.parameters import linear_part

if __name__ == "__main__":
    for shape in ("random", "grown", "geometric", "grid", "star", "ring", "line"):
        problem = {"kind": "synthetic", "n": 10_000, "m": 2000, "k": 100}
        scenario = wsn_cs.load({"problem": problem, "network": {"kind": shape, "nodes": 500}})
        diffusion = linear_part(lay_out(scenario), with_loss=False)
        start = time.perf_counter()
        limit = mu_max(diffusion)
        print(f"{shape}: {limit:.4g} in {time.perf_counter() - start:.1f} s", flush=True)
