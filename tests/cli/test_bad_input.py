"""Bad input exits 2 with one message that names the file, the place and the mend."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, tiny

import wsn_cs
from wsn_cs.scenario.examples import examples
from wsn_cs.scenario.model import to_data

GOOD = {
    "problem": "{kind: synthetic, n: 40, m: 20, k: 2}",
    "network": "{kind: line, nodes: 4}",
}
FILES = "{kind: files, matrix: %s, measurements: %s}"
CASES = [
    ("algorithm", "\n  stpe: 2", r"line 4: algorithm.stpe: unknown key. Did you mean 'step'\?"),
    ("algoritm", "{}", r"line 3: algoritm: unknown key. Did you mean 'algorithm'\?"),
    ("problem", "{kind: synthetc}", r"line 1: problem.kind: .*Did you mean 'synthetic'\?"),
    ("problem", "{kind: synthetic, n: 40, k: 2}", r"line 1: problem.m: is missing"),
    ("problem", "{kind: synthetic, n: 4, m: 2, k: 9}", r"k \(9\) cannot exceed n \(4\)"),
    ("problem", "{kind: synthetic, n: 9000000, m: 9000000, k: 9}", r"problem: .*memory"),
    ("problem", FILES % ("b.npy", "y.npy"), r"line 1: problem.matrix: .*b\.npy"),
    ("problem", FILES % ("a.npy", "short.npy"), r"short.npy has 5 values, but .* is 6 × 9"),
    ("problem", FILES % ("a.npy", "nan.npy"), r"problem.measurements: .*nan\.npy.*(?i:nan)"),
    ("problem", "{kind: signal, sample: ecg, m: 9, basis: dtc}", r"Did you mean 'dct'"),
    ("problem", "{kind: synthetic, n: 9, m: 8, k: 1, partition: [1, 2, 3, 4]}", "add up to 10"),
    ("network", "{kind: edges, edges: [[0, 1], [2, 3]]}", r"components are \[0, 1\], \[2, 3\]"),
    ("network", "{kind: edges, edges: [[0, 1], [2]]}", r"network.edges\[1\]: has too few"),
    ("network", "{kind: complete, nodes: 90000}", r"links are more than the limit"),
    ("network", "{kind: random, nodes: 10, degree: 1}", r"network.degree: .*at least 1.8"),
    ("node", "{storage: 1KiB}", r"line 3: node.storage: .*1,640 B for rows.*budget is 1,024 B"),
    ("links", "{latency: 5 parsecs}", r"links.latency: should be a number, with .*ms"),
    ("links", "{loss: 30}", r"links.loss: should be less than or equal to 1 \(got 30\)"),
    ("links", "{overrides: [{link: [0, 3]}]}", r"no link from 0 to 3; 0 reaches 1"),
    ("algorithm", "{step: -1}", r"algorithm.step: should be greater than 0"),
    ("algorithm", "{step: .nan}", r"algorithm.step: should be"),
    ("algorithm", "{step: true}", r"algorithm.step: should not be true or false"),
    ("algorithm", "{step: {0: 1}}", r"none is given for 1, 2, 3"),
    ("algorithm", "{name: act}", r"algorithm.name: is not an algorithm .* Did you mean"),
    ("algorithm", "{combination_weights: [[1]]}", r"should be 4 × 4"),
    ("faults", "[{at: -1s, crash: 1}]", r"faults\[0\].at: should be greater than or equal to 0"),
    ("faults", "[{at_round: 5, crash: 9}]", r"faults\[0\].crash: there is no node 9"),
    ("faults", "[{at_round: 5, crash: 1, until_round: 2}]", r"must end \(2\) after"),
    ("faults", "[{crash: 1}]", r"say when it starts"),
    ("format", "2", r"reads format 1, not 2; upgrade"),
]


@pytest.mark.parametrize(("key", "value", "expected"), CASES)
def test_message(key, value, expected, tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.ones((6, 9)))
    np.save(tmp_path / "short.npy", np.ones(5))
    np.save(tmp_path / "nan.npy", [1, 2, np.nan, 4, 5, 6])
    path = tmp_path / "bad.yaml"
    path.write_text("".join(f"{k}: {v}\n" for k, v in (GOOD | {key: value}).items()))
    outcome = command(capsys, "run", path, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert outcome.err.startswith(f"error: {path}, line ")
    assert outcome.err.count("\n") == 1
    assert re.search(expected, outcome.err)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["nowhere.yaml"], "nowhere.yaml"),
        (["example:egc"], "Did you mean 'ecg'"),
        (["example:atc", "--set", "algorithm.stpe=1"], "as overridden: algorithm.stpe"),
        (["example:atc", "--set", "seed"], "key.path=value"),
        (["example:atc", "--set", "seed.deep=1"], "cannot set seed.deep"),
        (["example:atc", "--engine", "steam"], "'udp' or 'lockstep'"),
    ],
)
def test_arguments(arguments, expected, capsys):
    outcome = command(capsys, "run", *arguments)
    assert outcome.status == 2
    assert expected in outcome.err


def test_arrays_from_memory():
    with pytest.raises(wsn_cs.InputError, match=r"matrix\[1, 0\] is NaN"):
        wsn_cs.reconstruct([[1, 2], [np.nan, 1]], [1, 2], [(0, 1)])
    with pytest.raises(wsn_cs.InputError, match="`measurements` has 3 values"):
        wsn_cs.reconstruct(np.eye(2), [1, 2, 3], [(0, 1)])


def places(data, path=()):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        yield ".".join(map(str, (*path, key)))
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


FULL = to_data(wsn_cs.load(tiny(faults=[{"at_round": 2, "cut": [0, 1]}])))
SCALARS = st.none() | st.booleans() | st.integers(-3, 50) | st.floats() | st.text(max_size=4)
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(max_size=2), SCALARS)


@pytest.mark.parametrize("place", list(places(FULL)))
@settings(max_examples=15)
@given(value=VALUES)
@pytest.mark.sampled(every=3)
def test_any_value_anywhere_is_accepted_or_explained(place, value):
    with contextlib.suppress(wsn_cs.InputError):
        assert wsn_cs.check(wsn_cs.load(FULL, {place: value}))["nodes"] > 0


@pytest.mark.parametrize(
    ("line", "settings", "expected"),
    [
        ("radio: {mac: tsch}", [], "line 3: radio.kind: is missing; add `radio.kind: ieee802154`"),
        ("", ["radio.mac=tsch"], "as overridden: radio.kind: is missing; add `radio.kind: ieee8"),
        ("radio: {kind: ideal, mac: tsch}", [], "mac: is a key only of `radio.kind: ieee802154`"),
        ("", ["network={nodes: 3}"], "network.kind: is missing; add it. Choose from: "),
        ("algorithm: {name: tree, root: 1}", [], "is written `algorithm.options.root`."),
        ("algorithm: {name: diht, k: 1}", [], "`problem.k`? An option of the algorithm is written"),
        ("algorithm: {max_rounds: 1}", [], "Did you mean `stop.max_rounds`?"),
        ("", ["sweep.vary={links.los: [0]}"], "s.yaml, as overridden: links.los: unknown key"),
        ("", ["sweep.vary.links.loss=[0, 7]"], "s.yaml, as overridden: links.loss: should be less"),
        ("sweep: {vary: {links.loss: [0, 0.1]}}", ["sweep.vary.links.loss[1]=7"], "(got 7)"),
        ("", ["sweep.cases.a.links.loss=7"], "as overridden: links.loss: should be less"),
        ("sweep: {vary: {lnks.loss: [0]}}", [], "line 3: lnks: unknown key. Did you mean 'links'"),
        ("sweep: {vary: {radio.mac: [csma]}}", [], "line 3: radio.mac: is a key only of"),
        ("sweep: {vary: {loss: [0]}}", [], "line 3: loss: unknown key. Did you mean `links.loss`?"),
        ("sweep: {vary: {links: {loss: [0]}}}", [], "with dots, as in `links.loss`"),
    ],
)
def test_a_key_in_the_wrong_place_is_shown_its_own(line, settings, expected, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("".join(f"{k}: {v}\n" for k, v in GOOD.items()) + line)
    options = [word for setting in settings for word in ("--set", setting)]
    outcome = command(capsys, "sweep", tmp_path / "s.yaml", "--out", tmp_path / "out", *options)
    assert outcome.status == 2
    assert expected in outcome.err


@pytest.mark.parametrize("given", ["tree", "Tree.yaml", "scenarios/12-tree.yaml", "examples/tree"])
def test_an_example_without_its_prefix_is_suggested(given, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree").mkdir()
    assert "Did you mean 'example:tree'?" in command(capsys, "run", given).err


def test_the_examples_begin_with_tree_and_keep_their_names():
    names = list(examples())
    assert wsn_cs.load(f"example:{names[0]}").algorithm.name == "tree"
    released = "ecg atc atc-local lossy faults office paper sweep lean nrf52840 telosb tree image"
    assert {*released.split(), "phase", "photograph"} <= set(names)
