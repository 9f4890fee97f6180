"""Peak memory of whole `wsn-cs run` processes, as ratios within one run. Linux and macOS.

1. 100,000 rounds against 1,000. Target: flat, taken as within 5%.
2. The paper's size against its matrix. Target: below 1.5 times.
"""

import os
import subprocess
import sys
import tempfile

PAPER_MATRIX = 8 * 20_000 * 4_000


def peak_bytes(example: str, rounds: int) -> int:
    stop = f"stop={{rule: none, max_rounds: {rounds}}}"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wsn_cs", "run", f"example:{example}", "--set", stop]
        process = subprocess.Popen([*command, "--out", folder], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"example:{example} failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    peak_bytes("atc", 1)  # compiling the kernels takes memory, but only once
    short, long = peak_bytes("atc", 1000), peak_bytes("atc", 100_000)
    print(f"1,000 rounds: {short / 1e6:.1f} MB; 100,000: {long / 1e6:.1f} MB; {long / short:.3f}×")
    paper = peak_bytes("paper", 2000)
    print(f"The paper's size: {paper / 1e6:.0f} MB, {paper / PAPER_MATRIX:.2f}× its matrix")
    sys.exit(0 if long < 1.05 * short and paper < 1.5 * PAPER_MATRIX else 1)
