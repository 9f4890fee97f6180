"""Compile the kernels once, so that the processes of a test run do not each do it."""

import wsn_cs

SCENARIO = {
    "problem": {"kind": "synthetic", "n": 40, "m": 24, "k": 3},
    "network": {"kind": "line", "nodes": 2},
    "stop": {"max_rounds": 5},
}

if __name__ == "__main__":
    for name in ("atc", "lean", "tree"):
        wsn_cs.run(SCENARIO | {"algorithm": {"name": name}, "radio": {"kind": "ieee802154"}})
    for precision in ("float64", "float32"):
        wsn_cs.run(SCENARIO | {"engine": "lockstep", "lockstep": {"precision": precision}})
