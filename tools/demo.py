"""Set up, and recover the ECG. Arguments go on to `wsn-cs run`."""

import sys
from pathlib import Path

from environment import python, set_up

if __name__ == "__main__":
    set_up()
    python("-m", "wsn_cs", "run", "example:ecg", *sys.argv[1:], cwd=Path.cwd())
