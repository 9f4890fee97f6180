"""Set up, and recover an ECG with tree and with the paper's ATC.

Arguments go on to `wsn-cs compare`.
"""

import sys
from itertools import count
from pathlib import Path

from environment import python, set_up

COMPARISON = (
    "compare example:heartbeat --variants tree,atc --set stop.metric=centred --target-db -15"
)

if __name__ == "__main__":
    set_up()
    folders = (Path("results", "ecg" + f"-{number}" * (number > 1)) for number in count(1))
    out = next(folder for folder in folders if not folder.exists())
    python("-m", "wsn_cs", *COMPARISON.split(), "--out", out, *sys.argv[1:], cwd=Path.cwd())
