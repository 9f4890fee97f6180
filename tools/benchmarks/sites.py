"""The problem, the motes and the sites that the benchmarks share."""

from pathlib import Path
from typing import Any

Keys = dict[str, Any]
SMALL = {
    "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
    "network": {"kind": "random", "nodes": 10, "degree": 3},
}
# An nRF52840's currents and speed, with memory enough for any of the algorithms.
MOTE = {"node": {"mote": {"base": "nrf52840", "ram": "4GiB"}, "precision": "float32"}}
TSCH = {"kind": "ieee802154", "mac": "tsch"}
ORCHESTRA = TSCH | {"schedule": "orchestra"}


def sites(data: Path | None) -> dict[str, Keys]:
    """What each changes in SMALL. The measured ones need a folder with intel/ and k7/."""
    if data is None:
        return {"small": {}}
    lab = {"file": data / "intel/connectivity.txt", "positions": data / "intel/mote_locs.txt"}
    lab |= {"kind": "file", "min_pdr": 0.1, "two_way": True, "largest_component": True}
    grenoble = {"kind": "file", "file": data / "k7/grenoble.k7.gz", "replay": True}
    return {
        "small": {},
        "lab": {"network": lab, "radio": TSCH},
        "grenoble": {"network": grenoble, "radio": TSCH},
    }
