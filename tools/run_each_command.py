"""Run each command, built-in algorithm and engine of the installed wsn-cs in the current folder.

Most commands run in this process, so that the libraries are imported only once.
"""

import io
import json
import subprocess
import sys
import sysconfig
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import typer

from wsn_cs import cli
from wsn_cs.cli.commands import app

EXECUTABLE = Path(sysconfig.get_path("scripts"), "wsn-cs")
WORKBOOK = Path(__file__).parents[1] / "tests" / "readers" / "log.xlsx"
TIMEOUT_SECONDS = 600
TINY = {
    "problem": {"kind": "synthetic", "n": 40, "m": 24, "k": 3, "noise": 1e-3},
    "network": {"kind": "line", "nodes": 2},
    "stop": {"max_rounds": 20},
}
not_run = set(typer.main.get_command(app).commands)


def run_here(line: str) -> None:
    """Run a command in this process, and exit with its output if it fails."""
    sys.argv = ["wsn-cs", *line.split()]
    output, started = io.StringIO(), time.monotonic()
    try:
        with redirect_stdout(output), redirect_stderr(output):
            cli.main()
    except SystemExit as end:
        finish(line, end.code, output.getvalue(), started)


def run_in_processes(*lines: str) -> None:
    """Run commands side by side through the installed executable."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    started = time.monotonic()
    processes = [subprocess.Popen([EXECUTABLE, *line.split()], **pipes) for line in lines]
    try:
        for line, process in zip(lines, processes, strict=True):
            output, _ = process.communicate(timeout=TIMEOUT_SECONDS)
            finish(line, process.returncode, output, started)
    finally:
        for process in processes:
            process.kill()


def finish(line: str, status: object, output: str, started: float) -> None:
    if status:
        sys.exit(f"{output}\n`wsn-cs {line}` exited with {status}")
    not_run.discard(line.split()[0])
    print(f"{time.monotonic() - started:6.1f} s  wsn-cs {line}", flush=True)


def compare_all_algorithms() -> None:
    """The default comparison has every built-in algorithm, and none of them may be refused."""
    run_here("compare example:lean --set stop.max_rounds=500 --out comparison")
    comparison = json.loads(Path("comparison/comparison.json").read_text("utf-8"))
    if comparison["refused"]:
        sys.exit(f"the comparison refused {comparison['refused']}")
    for name, folder in comparison["variants"].items():
        summary = json.loads(Path("comparison", folder, "summary.json").read_text("utf-8"))
        if summary["status"] not in ("converged", "max_rounds"):
            sys.exit(f"{name} did not finish: {summary['reason']}")


def check_each_format() -> None:
    """Those whose libraries no example loads."""
    import h5py

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["signal"] = [[1.0, 2.0, 4.0]]
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3")
    Path("a.csv").write_text("when,v\n1 May 2024 10:00,1\n1 May 2024 11:00,2\n")
    Path("site.csv").write_text("id,lat,lon\n1,45,7\n2,45,7.0001\n")
    site = {"kind": "file", "file": "site.csv", "range": 10}
    for name in ("a.mat", "a.csv", "copies/shed.png", str(WORKBOOK)):
        problem = {"kind": "signal", "file": name, "m": 2}
        Path("format.json").write_text(json.dumps({"problem": problem, "network": site}))
        run_here("check format.json")


def main() -> None:
    Path("tiny.json").write_text(json.dumps(TINY))
    run_here("--version")
    run_here("--help")
    run_here("run --help")
    run_here("schema")
    run_here("examples copies")
    run_here("check example:ecg")
    run_here("bounds tiny.json")
    check_each_format()
    compare_all_algorithms()
    run_here("run example:office --set stop.max_rounds=3 --out office")
    run_here("report office --export figures")
    for engine in ("asyncio", "udp", "lockstep"):
        run_here(f"run tiny.json --engine {engine} --out {engine}")
    run_here("sweep tiny.json --set sweep.trials=2 --workers 2 --out sweep")
    small = ["problem.n=40", "problem.m=24", "problem.k=3", "stop.max_rounds=20"]
    small += ["sweep.trials=1", 'sweep.cases={"ATC":{}}']
    run_here(f"paper --only noise --workers 1 --out paper --set {' --set '.join(small)}")
    run_here("provision tiny.json --out site")
    run_in_processes("node site/node-0", "node site/node-1")
    run_here("gather site --out gathered")
    if not_run:
        sys.exit(f"add these commands to {Path(__file__).name}: {', '.join(sorted(not_run))}")


if __name__ == "__main__":
    main()
