"""The time and memory in which `wsn-cs check` refuses a file just beyond each stated limit.

It runs on Linux, and exits with status 1 if a refusal takes over 5 s or 500 MB. Arguments name the
limits to try, if not all.
"""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from wsn_cs.readers import limits

MOST_SECONDS, MOST_BYTES = 5, 500e6
CASES = Path(__file__).parents[3] / "tests/cases"
PROBLEM = {"kind": "synthetic", "n": 20, "m": 10, "k": 1}
NETWORK = {"kind": "ring", "nodes": 3}
Writer = Callable[[Path], object]


def repeated(head: str, item: str, count: int, tail: str = "") -> Writer:
    """`{}` in the item stands for its number."""

    def write(path: Path) -> None:
        with gzip.open(path, "wt", 1) if path.suffix == ".gz" else path.open("w") as file:
            file.write(head)
            for start in range(0, count, 10_000):
                numbers = range(start, min(start + 10_000, count))
                file.write(
                    "".join(map(item.format, numbers)) if "{" in item else item * len(numbers)
                )
            file.write(tail)

    return write


def hollow(size: int) -> Writer:
    return lambda path: (path.write_text("1,2\n"), os.truncate(path, size + 1))


def workbook(path: Path) -> None:
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as member:
        for _ in range(257):
            member.write(bytes(limits.MIB))


def case(name: str) -> Writer:
    return lambda path: shutil.copy(CASES / name, path)


def image(path: Path) -> None:
    from PIL import Image

    Image.new("1", (4001, 4000)).save(path)


def scenario(**sections: object) -> Writer:
    return lambda path: path.write_text(
        json.dumps({"problem": PROBLEM, "network": NETWORK} | sections)
    )


def cases() -> Iterator[tuple[str, str, str, Writer, str]]:
    """Each limit, what the file is given as, its name, its writer, and a word of the refusal."""
    values, nodes, links = (
        limits.MAX_DOCUMENT_VALUES + 1,
        limits.MAX_NODES + 1,
        limits.MAX_DIRECTED_LINKS + 1,
    )
    aliases = "a0: &a0 [1]\n" + "".join(
        f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(9)
    )
    megabyte, graph = "1" * 1023 + "\n", "<graphml><graph>"
    yield from (
        ("scenario size", "scenario", "a.yaml", hollow(limits.MAX_DOCUMENT_BYTES), "limit"),
        (
            "YAML values, in brackets",
            "scenario",
            "a.yaml",
            repeated("a: [", "1,", values, "]"),
            "values",
        ),
        (
            "YAML values, in lines",
            "scenario",
            "a.yaml",
            repeated("a:\n", "- 1\n", values),
            "values",
        ),
        ("JSON values", "scenario", "a.json", repeated('{"a": [', '"x",', values, "1]}"), "values"),
        ("TOML values", "scenario", "a.toml", repeated("a = [", "1,", values, "]"), "values"),
        ("aliases", "scenario", "a.yaml", repeated(aliases, "", 0), "aliases"),
        ("nesting", "scenario", "a.yaml", repeated("a: ", "[", 90_000), "nested"),
        (
            "nesting, at the end",
            "scenario",
            "a.yaml",
            repeated("a: [", "1,", 10**6, "[" * 41),
            "nested",
        ),
        (
            "sweep points",
            "sweep",
            "a.json",
            scenario(sweep={"vary": {"seed": [*range(10_001)]}}),
            "many",
        ),
        (
            "generated nodes",
            "scenario",
            "a.json",
            scenario(network=NETWORK | {"nodes": nodes}),
            "limit",
        ),
        (
            "generated links",
            "scenario",
            "a.json",
            scenario(network={"kind": "complete", "nodes": 2001}),
            "limit",
        ),
        ("deployment size", "network", "a.csv", hollow(limits.MAX_SITE_BYTES), "limit"),
        ("deployment size, gzip", "network", "a.gz", repeated("", megabyte, 257 * 1024), "limit"),
        (
            "GeoJSON size",
            "network",
            "a.json",
            repeated('{"type": "Point", "a": [', "1,", 9 * 10**6, "1]}"),
            "limit",
        ),
        (
            "XML elements",
            "network",
            "a.xml",
            repeated(graph, '<node id="{}"/>', limits.MAX_XML_ELEMENTS + 1),
            "elements",
        ),
        ("XML nesting", "network", "a.xml", repeated(graph, "<a>", 10**6), "nested"),
        ("positions", "network", "a.csv", repeated("id,x,y\n", "{0},{0}.5,1\n", nodes), "nodes"),
        (
            "positions, no header",
            "network",
            "a.csv",
            repeated("", "n{0},{0}.5,7\n", 10 * nodes),
            "nodes",
        ),
        ("links", "network", "a.csv", repeated("src,dst,pdr\n", "{},1,1\n", links + 1), "rows"),
        ("edges", "network", "a.csv", repeated("src,dst\n", "{},1\n", links // 2 + 1), "edges"),
        ("table size", "signal", "a.csv", hollow(limits.MAX_TABLE_BYTES), "limit"),
        ("table size, gzip", "signal", "a.gz", repeated("", megabyte, 1025 * 1024), "limit"),
        ("a quoted field", "signal", "a.csv", repeated('n,v\n"a,1\n', "b,2\n", 10**6), "quote"),
        ("workbook size", "signal", "a.xlsx", workbook, "limit"),
        ("empty cells", "signal", "a.xlsx", case("workbook-memory/stray.xlsx"), "stray"),
        ("repeated text", "signal", "a.xlsx", case("workbook-memory/shared.xlsx"), "repeats"),
        ("pixels", "signal", "a.png", image, "pixels"),
    )


def refusal(use: str, path: Path) -> tuple[str, float, float]:
    """The message, the seconds and the peak bytes."""
    given = path.with_name("scenario.json")
    if use == "network":
        scenario(network={"kind": "file", "file": path.name, "range": 1})(given)
    elif use == "signal":
        scenario(problem={"kind": "signal", "file": path.name, "m": 10})(given)
    words = (
        ["sweep", path, "--out", path.with_name("out")]
        if use == "sweep"
        else ["check", path if use == "scenario" else given]
    )
    began = time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-m", "wsn_cs", *words], stderr=subprocess.PIPE, text=True
    ) as child:
        message = child.stderr.read()
        usage = os.wait4(child.pid, 0)[2]
    return message, time.monotonic() - began, 1024 * usage.ru_maxrss


def main() -> int:
    missed = 0
    for limit, use, name, write, word in cases():
        if sys.argv[1:] and limit not in sys.argv[1:]:
            continue
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, name))
            message, seconds, peak = refusal(use, Path(folder, name))
        met = (
            message.startswith("error")
            and word in message
            and seconds <= MOST_SECONDS
            and peak <= MOST_BYTES
        )
        missed += not met
        print(
            f"{limit:26} {seconds:5.1f} s {peak / 1e6:5.0f} MB",
            "" if met else f"MISSED {message[-200:]}",
            flush=True,
        )
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
