"""Write docs/scenario.md from the scenario models. A test checks that it is current."""

import inspect
import json
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wsn_cs.algorithms import diht, tree
from wsn_cs.algorithms.collect import protocol as collect
from wsn_cs.algorithms.lean import protocol as lean
from wsn_cs.scenario import algorithm, faults, hardware, model, monte_carlo, network, problem

PAGE = Path(__file__).resolve().parents[1] / "docs" / "scenario.md"
INTRODUCTION = """\
# Scenario reference

[The ideas](ideas.md) explains the terms, and [Diffusion](diffusion.md) those of `algorithm`.

A scenario is a YAML, TOML or JSON file. Only `problem` and `network` are required, unknown keys
are errors, and paths are relative to the file. `--set key.path=value` replaces one value.

Quantities take units: `5ms`, `250kbps`, `10KiB` (`kB` and `KB` are 1,000 bytes), `6.1mA`, `2kJ`,
`2500mAh`, `9m`, `30%`. A bare number is in seconds, bits a second, bytes, amperes, joules or
metres.

Node order is ascending for integer ids, and the order of first mention otherwise. Rows go to nodes
in contiguous blocks, and if they do not divide evenly, the first nodes hold one more.

For completion in an editor, save `wsn-cs schema > scenario.schema.json` and start the file with
`# yaml-language-server: $schema=scenario.schema.json`.

This page is written by `tools/write_reference.py`.
"""
SECTIONS: dict[str, type[BaseModel]] = {
    "Top level": model.Scenario,
    "problem: synthetic": problem.SyntheticProblem,
    "problem: signal": problem.SignalProblem,
    "problem: files": problem.FilesProblem,
    "network: ring, line, star, complete": network.ShapeNetwork,
    "network: grid": network.GridNetwork,
    "network: random": network.RandomNetwork,
    "network: grown": network.GrownNetwork,
    "network: geometric": network.GeometricNetwork,
    "network: edges": network.EdgesNetwork,
    "network: file": network.FileNetwork,
    "network.medium: udgm": network.UnitDiskMedium,
    "network.medium: logistic": network.LogisticMedium,
    "links": hardware.Links,
    "links.burst": hardware.Burst,
    "links.overrides": hardware.LinkOverride,
    "radio: ideal": hardware.IdealRadio,
    "radio: ieee802154": hardware.FrameRadio,
    "radio.slotframes": hardware.Slotframes,
    "node": hardware.Nodes,
    "node.mote": hardware.CustomMote,
    "wire": hardware.Wire,
    "algorithm": algorithm.Algorithm,
    "algorithm.xi": algorithm.FallingXi,
    "algorithm.tracking": algorithm.Tracking,
    "algorithm.options of lean": lean.Options,
    "algorithm.options of tree": tree.Options,
    "algorithm.options of diht": diht.Options,
    "algorithm.options of collect": collect.Options,
    "stop": algorithm.Stop,
    "faults": faults.Fault,
    "lockstep": monte_carlo.Lockstep,
    "sweep": monte_carlo.Sweep,
    "sweep.largest_step": monte_carlo.StepSearch,
}


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or not isinstance(field.default, str | int | float):
        return ""
    return f"`{json.dumps(field.default).strip(chr(34))}`"


def table(section: type[BaseModel]) -> str:
    schema = section.model_json_schema()["properties"]
    lines = ["| key | default | meaning |", "|---|---|---|"]
    for key, field in sorted(section.model_fields.items(), key=lambda f: not f[1].is_required()):
        forms = schema[key].get("anyOf", [schema[key]])
        words = ", ".join(f"`{word}`" for form in forms for word in form.get("enum", ()))
        meaning = " ".join([*(field.description or "").split(), f"({words})" if words else ""])
        if key != "kind" and (section is not model.Scenario or meaning.strip()):
            lines.append(f"| `{key}` | {default_of(field)} | {meaning.strip()} |")
    return "\n".join(lines) + "\n" if len(lines) > 2 else ""


def page() -> str:
    parts = [
        f"## {title}\n\n{inspect.getdoc(section)}\n\n{table(section)}".rstrip() + "\n"
        for title, section in SECTIONS.items()
    ]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
