"""Record what a release saves, offers and computes, for tests/project/test_released.py.

Run `record_release.py tests/released/VERSION` with that release's absolute path on PYTHONPATH.
The folder must hold only an own_algorithms.py. Only public names and the command are used.
"""

import argparse
import contextlib
import inspect
import json
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import typer
from compare_releases import drawn_scenario

import wsn_cs
from wsn_cs import cli

Keys = dict[str, Any]
COMMAND = (sys.executable, "-m", "wsn_cs")
TINY = {
    "problem": {"kind": "synthetic", "n": 24, "m": 15, "k": 2, "noise": 1e-3},
    "network": {"kind": "line", "nodes": 3},
    "stop": {"rule": "none", "max_rounds": 12},
}
# These solve at one node, and a later release may solve in another way.
ON_A_TREE = ("tree", "diht", "collect")
SOLVABLE = {
    "problem": {"kind": "synthetic", "n": 48, "m": 30, "k": 3, "noise": 1e-3},
    "network": {"kind": "line", "nodes": 3},
}
# Paths are relative to the release's folder.
INPUTS = "inputs"
ZERO_ONE = {"kind": "files"} | {
    name: f"{INPUTS}/{name}.npy" for name in ("matrix", "measurements", "truth")
}
IMAGE = f"{INPUTS}/image.pgm"
MOST_STORAGE = 2**26
ERRORS = ("msd_db", "residual_db")
COUNTS = (
    *("status", "rounds", "bytes", "messages", "by_kind", "drops", "frames"),
    *("peak_storage_bytes", "live_nodes", "links"),
)
DRAWN_SCENARIOS = 32
FAULTS = [
    [{"at_round": 5, "crash": 1}, {"at_round": 25, "reboot": 1}],
    [{"at_round": 10, "join": 2}, {"at_round": 1, "straggle": 0, "delay": "3ms"}],
    [{"at_round": 5, "cut": [0, 1], "one_way": True}, {"at_round": 30, "heal": True}],
    [{"at_round": 5, "partition": [0], "until_round": 30}, {"at": "1ms", "loss": 0.2}],
    [{"at_round": 1, verb: 0.1} for verb in ("duplicate", "reorder", "corrupt")],
    [{"at_round": 5, "garbage": 2, "until_round": 20}],
]


def arguments_of(function: Callable[..., Any]) -> list[list[str | None]]:
    """The name, kind and default of each argument. The default is None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def python_names() -> Keys:
    """Each public name and member, with its kind and its arguments."""
    names: Keys = {}
    for name in wsn_cs.__all__:
        value = getattr(wsn_cs, name)
        if not inspect.isclass(value):
            names[name] = _callable(value)
            continue
        bases = [base.__name__ for base in value.__mro__[1:] if base.__module__ == "builtins"]
        names[name] = {"kind": "class", "bases": bases}
        if name in ("Role", "Deployment", "Received", "Interrupted"):  # users make these
            names[name]["arguments"] = arguments_of(value)
        names |= {f"{name}.{member}": facts for member, facts in _members(value)}
    return names


def _running_node() -> wsn_cs.Node:
    """Some of a node's members exist only on an instance."""
    nodes = []

    class KeepsNode(wsn_cs.Algorithm):
        async def run(self, node: wsn_cs.Node) -> None:
            nodes.append(node)
            while await node.next_round():
                await node.exchange(b"")
                await node.end_round()

    wsn_cs.register_algorithm("own-keeps-node", KeepsNode)
    wsn_cs.run(TINY | {"algorithm": {"name": "own-keeps-node"}})
    return nodes[0]


def _callable(function: Callable[..., Any]) -> Keys:
    kind = "coroutine" if inspect.iscoroutinefunction(function) else "function"
    return {"kind": kind, "arguments": arguments_of(function)}


def _members(cls: type) -> Iterator[tuple[str, Keys]]:
    own = [base for base in cls.__mro__ if base.__module__.startswith("wsn_cs")]
    members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if cls is wsn_cs.Node:
        members |= set(dir(_running_node()))
    if cls is wsn_cs.Interrupted:
        members |= set(vars(cls(None)))
    for name in sorted(members):
        if not name.startswith(("_", "model_")):
            value = getattr(cls, name, None)
            yield name, _callable(value) if inspect.isfunction(value) else {"kind": "attribute"}


def command_line() -> Keys:
    """Each command, with its options by flag and its arguments by position."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as called:
        cli.main()
    root = typer.main.get_command(called.call_args.args[0])
    found: Keys = {}
    for name, command in {"wsn-cs": root, **root.commands}.items():
        found[name] = {"required": False}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            facts = {
                "required": parameter.required,
                "default": parameter.default,
                "is_flag": getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple or parameter.nargs == -1,
            }
            keys = [arguments.index(parameter) + 1] if parameter in arguments else parameter.opts
            found |= {f"{name} {key}": facts for key in keys}
    return json.loads(json.dumps(found))


def scenario_keys() -> Keys:
    """Each key, as in `problem[synthetic].n`, with its default and the forms of its value."""
    schema = wsn_cs.Scenario.model_json_schema()
    keys: Keys = {}

    def forms_of(part: Keys) -> Iterator[Keys]:
        if "$ref" in part:
            yield from forms_of(schema["$defs"][part["$ref"].rpartition("/")[2]])
        elif choices := part.get("anyOf") or part.get("oneOf") or part.get("allOf"):
            for choice in choices:
                yield from forms_of(choice)
        else:
            yield part

    def walk(path: str, part: Keys, required: bool) -> None:
        forms = list(forms_of(part))
        facts = keys[path] = {"required": required, "accepts": []}
        if "default" in part and not isinstance(part["default"], dict):
            facts["default"] = part["default"]
        for form in forms:
            words = form.get("enum") or ([form["const"]] if "const" in form else [])
            facts["accepts"] += [f"={word}" for word in words] or [form.get("type", "any")]
            kind = form.get("properties", {}).get("kind", {})
            for label in kind.get("enum") or [kind.get("const")]:
                inner = f"{path}[{label}]" if label else path
                for key, value in form.get("properties", {}).items():
                    walk(f"{inner}.{key}".lstrip("."), value, key in form.get("required", ()))
            for items in (form.get("items"), form.get("additionalProperties")):
                if isinstance(items, dict):
                    walk(f"{path}.*", items, False)
        facts["accepts"] = sorted(set(facts["accepts"]))

    walk("", schema, False)
    del keys[""]
    return keys


def outcome(scenario: Keys) -> Keys:
    """The counts and errors of a run."""
    summary = wsn_cs.run(scenario).summary
    counts = {key: summary[key] for key in COUNTS}
    name = scenario["algorithm"]["name"]
    if summary["status"] == "diverged":
        return {"counts": counts}
    found = {"counts": counts, "errors": {key: summary[key] for key in ERRORS}}
    if name in ("own-bytes", "own-declared"):  # they report what they are given through `Node.warn`
        found["warnings"] = [text for text in summary["warnings"] if text.startswith("Node ")]
    return found


def built_in_scenarios() -> Iterator[Keys]:
    for number in range(DRAWN_SCENARIOS):
        scenario = drawn_scenario(number)
        scenario["stop"]["max_rounds"] = min(scenario["stop"]["max_rounds"], 180)
        if scenario["algorithm"]["name"] == "collect":  # a solver's work drains a battery
            scenario["node"] = {}
            scenario["stop"].pop("target_db", None)
        yield scenario
    for number, faults in enumerate(FAULTS):
        for name in ("lean", ("atc", "cta")[number % 2]):
            yield TINY | {"algorithm": {"name": name}, "faults": faults, "stop": {"max_rounds": 50}}
    for name in ("tree", "diht"):
        ring = SOLVABLE | {"algorithm": {"name": name}, "network": {"kind": "ring", "nodes": 6}}
        yield ring
        yield ring | {"seed": 2, "links": {"loss": 0.2}, "wire": {"dtype": "float32"}}
        yield ring | {
            "problem": SOLVABLE["problem"] | {"seeded_rows": True},
            "radio": {"kind": "ieee802154", "mac": "tsch"},
            "node": {"mote": "nrf52840", "precision": "float32"},
        }
        yield ring | {"faults": [{"at_round": 3, "cut": [0, 1]}]}


def budget_scenarios() -> Iterator[Keys]:
    small = {"kind": "synthetic", "n": 200, "m": 60, "k": 5}
    long = {"kind": "synthetic", "n": 1000, "m": 200, "k": 25}
    seeded, sparse = {"seeded_rows": True}, {"ensemble": "sparse_binary", "sparse": True}
    ecg = {"kind": "signal", "sample": "ecg", "n": 256, "m": 100, "basis": "db4"}
    image = {"kind": "signal", "file": IMAGE, "m": 150, "basis": "dct"}
    single = {"node": {"precision": "float32"}}
    star, grid = ({"network": {"kind": kind, "nodes": 16}} for kind in ("star", "grid"))
    cases: list[tuple[str, Keys, Keys, Keys]] = [
        ("tree", {}, SOLVABLE["problem"], {}),
        ("tree", {}, long, {}),
        ("tree", {}, long | seeded, single | grid),
        ("tree", {"leaders": 1}, small, star),
        ("tree", {"leaders": 10, "root": 3}, small | sparse, {}),
        ("tree", {}, ecg, {"radio": {"kind": "ieee802154", "mac": "tsch"}}),
        ("tree", {}, ecg | seeded | {"basis": "dct"}, single),
        ("tree", {}, image, {}),
        ("tree", {}, image | seeded | {"basis": "haar"}, single | grid),
        ("tree", {}, ZERO_ONE, {}),
        ("diht", {}, small, {}),
        ("diht", {"leaders": 1}, long | seeded, single | star),
        ("diht", {}, small | sparse, {"wire": {"dtype": "float16"}}),
        ("diht", {"k": 30}, ecg, grid),
        ("diht", {"k": 40}, image | seeded, single),
        ("collect", {}, small, {}),
        ("collect", {}, long | seeded, single | grid),
        ("collect", {"hand_back": True}, small | seeded, star),
        ("collect", {"sink": 2}, long | sparse, {}),
        ("collect", {"hand_back": True}, ecg, single),
        ("collect", {}, image | seeded, {}),
        ("collect", {}, ZERO_ONE | {"sparse": True}, {}),
    ]
    for name, options, problem, more in cases:
        algorithm = {"name": name, "options": options}
        network = {"kind": "ring", "nodes": 10}
        yield {"problem": problem, "network": network, "algorithm": algorithm} | more


def dense_scenarios(names: Sequence[str]) -> Iterator[Keys]:
    """Networks with many links to spare, whose root is node 0."""
    kinds, problems = ("complete", "grid", "geometric", "star"), ({"n": 100}, {"n": 45, "m": 400})
    for place, (name, kind, sizes) in enumerate(product(names, kinds, problems)):
        problem = {"kind": "synthetic", "m": 45, "k": 4, "seeded_rows": place % 3 == 0} | sizes
        yield {
            "problem": problem,
            "network": {"kind": kind, "nodes": 16},
            "radio": {"kind": "ieee802154" if place % 5 == 1 else "ideal"},
            "algorithm": {"name": name, "options": {"sink" if name == "collect" else "root": 0}},
        }


def dense_budgets(names: Sequence[str] = ON_A_TREE) -> Keys:
    """The root and the other nodes each have the least that is accepted."""
    found = {}
    for number, one in enumerate(dense_scenarios(names)):
        roomy = one | {"node": {"overrides": {"0": {"storage": MOST_STORAGE}}}}
        root = least_storage(roomy, "node.overrides.0.storage")
        tight = one | {"node": {"overrides": {"0": {"storage": root}}}}
        name = f"{number}-{one['algorithm']['name']}"
        found[name] = {"scenario": tight, "storage": least_storage(roomy)}
    return found


def least_storage(scenario: Keys, key: str = "node.storage") -> int:
    """The smallest value of the key, in bytes, that is accepted."""

    def is_accepted(storage: int) -> bool:
        try:
            wsn_cs.check(wsn_cs.load(scenario, {key: storage}))
        except wsn_cs.InputError:
            return False
        return True

    wsn_cs.check(wsn_cs.load(scenario, {key: MOST_STORAGE}))
    return bisect_left(range(MOST_STORAGE), True, key=is_accepted)


def budgets() -> Keys:
    return {
        f"{number}-{one['algorithm']['name']}": {"scenario": one, "storage": least_storage(one)}
        for number, one in enumerate(budget_scenarios())
    }


def write_inputs(folder: Path) -> None:
    """A small image, and a problem whose matrix of zeros and ones has uneven columns."""
    (folder / INPUTS).mkdir()
    rng = np.random.default_rng(0)
    matrix = (rng.random((36, 48)) < np.linspace(0.12, 0.8, 48)).astype(np.uint8)
    truth = np.zeros(48)
    truth[[5, 20, 41]] = 3.0, -2.0, 1.5
    measurements = matrix @ truth + 1e-3 * rng.standard_normal(36)
    for name, values in {"matrix": matrix, "measurements": measurements, "truth": truth}.items():
        np.save(folder / ZERO_ONE[name], values)
    rows, columns = np.mgrid[:20, :24]
    levels = 40 + 4 * columns + 90 * (np.hypot(rows - 9, columns - 10) < 6)
    lines = [" ".join(map(str, row)) for row in levels]
    (folder / IMAGE).write_text("\n".join(["P2", "24 20", "255", *lines, ""]))


def own_scenarios() -> Iterator[Keys]:
    in_step = TINY | {"algorithm": {"name": "own-in-step", "options": {"gain": 1.5}}}
    yield in_step
    yield in_step | {"links": {"loss": 0.2}, "node": {"mote": "telosb"}, "faults": FAULTS[0][:1]}
    yield in_step | {"faults": [{"at_round": 3, "until_round": 8, "crash": 0}]}
    yield TINY | {
        "problem": TINY["problem"] | {"seeded_rows": True},
        "algorithm": {"name": "own-bytes", "options": {"note": "any"}},
        "stop": {"max_rounds": 20},
    }
    gossip = TINY | {"algorithm": {"name": "own-gossip"}}
    yield gossip
    yield gossip | {"radio": {"kind": "ieee802154", "mac": "csma"}, "wire": {"dtype": "float32"}}
    declared = TINY | {"algorithm": {"name": "own-declared"}}
    yield declared | {"node": {"precision": "float32"}}
    outage = {"at_round": 4, "until_round": 30}
    for fault in ({"crash": 2}, {"partition": [0]}):
        yield declared | {"faults": [outage | fault], "stop": {"rule": "none", "max_rounds": 50}}
    yield declared | {
        "problem": TINY["problem"] | {"n": 60},
        "radio": {"kind": "ieee802154", "frame_loss": 0.1},
    }
    flood = TINY | {
        "problem": TINY["problem"] | {"seeded_rows": True},
        "algorithm": {"name": "own-flood"},
    }
    yield flood
    yield flood | {"radio": {"kind": "ieee802154", "mac": "tsch", "frame_loss": 0.1}}


def outcomes(scenarios: Iterator[Keys]) -> Keys:
    found = {}
    for number, scenario in enumerate(scenarios):
        try:
            name = f"{number}-{scenario['algorithm']['name']}"
            found[name] = {"scenario": scenario, **outcome(scenario)}
        except wsn_cs.InputError as error:
            print(f"{name} is left out: {error}")
    return found


def save_folders(folder: Path) -> None:
    """A comparison, a sweep and deployments, without their reports and keys."""
    tiny = TINY | {"name": "tiny"}
    wsn_cs.compare(tiny, ["atc", "lean", "collect"]).save(folder / "comparison")
    sweep = {"trials": 2, "vary": {"problem.m": [12, 15]}}
    wsn_cs.sweep(tiny | {"sweep": sweep}, folder / "sweep", workers=1)
    for name in ("atc", "lean"):
        save_deployment(tiny | {"algorithm": {"name": name}}, folder / f"deployment-{name}")
    save_wavelet_deployments(folder)
    save_tree_deployments(folder)
    for path in [*folder.rglob("report.html"), *folder.rglob("key")]:
        path.unlink()


def save_wavelet_deployments(folder: Path) -> None:
    """With so few rows, and such a length, that the rows depend on the release."""
    problem = {"kind": "signal", "sample": "ecg", "n": 20, "m": 11, "basis": "haar"}
    scenario = TINY | {"algorithm": {"name": "lean"}}
    for name, seeded in (("wavelet", False), ("seeded", True)):
        own = {"problem": problem | {"seeded_rows": seeded}}
        save_deployment(scenario | own, folder / f"deployment-{name}")


def save_tree_deployments(folder: Path) -> None:
    for name in ON_A_TREE:
        save_deployment(SOLVABLE | {"algorithm": {"name": name}}, folder / f"deployment-{name}")
    seeded = {"problem": SOLVABLE["problem"] | {"seeded_rows": True}}
    collect = SOLVABLE | seeded | {"algorithm": {"name": "collect"}}
    save_deployment(collect, folder / "deployment-collect-seeded")
    files = SOLVABLE | {"problem": ZERO_ONE, "algorithm": {"name": "tree"}}
    save_deployment(files, folder / "deployment-tree-files")


def keep_inputs(site: Path, scratch: Path) -> None:
    """Copy a deployment's input files into it, and name them by relative paths."""
    shutil.copytree(scratch / INPUTS, site / INPUTS, ignore=shutil.ignore_patterns("*.pgm"))
    lines = (site / "scenario.yaml").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if not line.startswith("saved_in:"))
    (site / "scenario.yaml").write_text(text.replace(f"{scratch.resolve()}{os.sep}", ""))


def save_deployment(scenario: Keys, site: Path) -> None:
    """A long timeout keeps a busy machine from losing a message.

    Nodes on a tree send a lost message again, and stay for a timeout after the end.
    """
    timeout = "500ms" if scenario["algorithm"]["name"] in ON_A_TREE else "30s"
    with tempfile.TemporaryDirectory() as scratch:
        file, gathered = Path(scratch, "tiny.json"), Path(scratch, "gathered")
        file.write_text(json.dumps(scenario | {"links": {"timeout": timeout}}))
        write_inputs(Path(scratch))
        subprocess.run([*COMMAND, "provision", file, "--out", site], check=True)
        if scenario["problem"]["kind"] == "files":
            keep_inputs(site, Path(scratch))
        nodes = [subprocess.Popen([*COMMAND, "node", bundle]) for bundle in site.glob("node-*")]
        if {node.wait() for node in nodes} != {0}:
            sys.exit(f"a node of {site} failed")
        subprocess.run([*COMMAND, "gather", site, "--out", gathered], check=True)
        summary = json.loads((gathered / "summary.json").read_text())
    write_lines(site / "gathered.json", summary)


def write_lines(path: Path, entries: Keys) -> None:
    """JSON with one entry on each line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def require_one_release() -> None:
    """`python -m` looks in the working folder first, and could find another checkout there."""
    script = "import wsn_cs; print(wsn_cs.__file__)"
    found = subprocess.check_output([sys.executable, "-c", script], text=True).strip()
    if not Path(found).samefile(wsn_cs.__file__):
        sys.exit(f"the command would run {found}, and not {wsn_cs.__file__}")
    print(f"Recording {Path(found).parent}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    if set(os.listdir(folder)) != {"own_algorithms.py"}:
        sys.exit(f"{folder} must hold only own_algorithms.py; a recorded release is never changed")
    with contextlib.chdir(folder):
        require_one_release()
        record(folder)


def record(folder: Path) -> None:
    write_inputs(folder)
    write_lines(folder / "budgets.json", budgets())
    write_lines(folder / "dense-budgets.json", dense_budgets())
    write_lines(folder / "python-names.json", python_names())
    write_lines(folder / "command-line.json", command_line())
    write_lines(folder / "scenario-keys.json", scenario_keys())
    write_lines(folder / "built-in-runs.json", outcomes(built_in_scenarios()))
    for name, algorithm in runpy.run_path(str(folder / "own_algorithms.py"))["ALGORITHMS"].items():
        wsn_cs.register_algorithm(name, algorithm)
    write_lines(folder / "own-runs.json", outcomes(own_scenarios()))
    save_folders(folder)


if __name__ == "__main__":
    main()
