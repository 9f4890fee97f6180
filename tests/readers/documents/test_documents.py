import json
import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from wsn_cs.errors import InputError
from wsn_cs.readers.documents.reading import dump_yaml, parse_value, read_document

DATA = {
    "day": "2024-01-31",
    "problem": {"noise": 5e-6, "name": "a # [b"},
    "faults": [{"crash": 3}, {"partition": [0, 4]}],
}
FORMS = {
    "s.yaml": """\
day: 2024-01-31
problem:
  noise: 5e-6
  name: "a # [b"
faults:
  - crash: 3
  - partition: [0,
      4]
""",
    "s.TOML": """\
day = 2024-01-31  # [x]
[problem]
noise = 5e-6
"name" = '''a # [b'''
[[faults]]
crash = 3
[[faults]]
partition = [0,
  4]
""",
    "s.json": """\
{"day": "2024-01-31",
 "problem": {
   "noise": 5e-6,
   "name": "a # [b"},
 "faults": [
   {"crash": 3},
   {"partition": [0,
     4]}]}
""",
}


@pytest.mark.parametrize(("name", "last_line"), [("s.yaml", 8), ("s.TOML", 9), ("s.json", 8)])
def test_three_formats_give_the_same_data_and_their_lines(write, name, last_line):
    document = read_document(write(FORMS[name].replace("\n", "\r\n").encode("utf-16"), name))
    assert document.data == DATA
    assert document.line(["problem", "noise"]) == 3
    assert document.line(["problem", "name", "deeper"]) == 4
    assert document.line(["problem", "absent"]) == 2
    assert document.line(["faults", 0, "crash"]) == 6
    assert document.line(["faults", 1, "partition", 1]) == last_line
    assert document.line(["absent"]) is None


def test_an_old_directive_changes_nothing(write):
    path = write("%YAML 1.1\n---\na: [5e-6, no, 010, 1:30]\n", "s.yaml")
    assert read_document(path).data == {"a": [5e-6, "no", 10, "1:30"]}


def test_keys_stay_as_written(write):
    assert read_document(write("{3: a, '4': b, 007: c, true: d}", "s.yaml")).data == {
        3: "a",
        "4": "b",
        "007": "c",
        "true": "d",
    }


def test_aliases_and_merges_are_copies(write):
    data = read_document(write("a: &x {p: [1], q: 2}\nb: {q: 3, <<: *x}", "s.yaml")).data
    assert data["b"] == {"p": [1], "q": 3}
    assert data["b"]["p"] is not data["a"]["p"]


def test_a_code_page_matters_only_outside_comments(write):
    assert read_document(write("a: 1 # 20 °C".encode("cp1252"), "s.yaml")).data == {"a": 1}
    assert not read_document(write("a: 1 # 20 °C".encode("cp1252"), "s.yaml")).warnings
    document = read_document(write("a: café".encode("cp1252"), "s.yaml"))
    assert document.data == {"a": "café"}
    assert "line 1: the encoding is not UTF-8" in document.warnings[0]


BOMB = "k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 90}]\n" for n in range(9))
BAD = [
    ("s.yaml", "a: 1\nb: 2\na: 3", "line 3: duplicate key 'a', also on line 1"),
    ("s.json", '{"a": 1,\n"\\u0061": 3}', "line 2: duplicate key 'a'"),
    ("s.toml", "a = 1\na = 3\n", "line 2.*given twice"),
    ("s.yaml", "a:\n\tb: 1", "line 2.*replace the tab"),
    ("s.yaml", "a: 1\nb:\xa02", "no-break space"),
    ("s.yaml", 'a: "C:\\data\\x.csv"', "single quotes"),
    ("s.yaml", "a: 1\n---\nb: 2", "second document"),
    ("s.yaml", "a: !!python/name:os.getcwd ''", "tag"),
    ("s.yaml", "a: &x [*x]", "&x"),
    ("s.yaml", "- 1", "holds a list"),
    ("s.yaml", "# nothing", "holds no settings"),
    ("s.yaml", BOMB, "aliases expand"),
    ("s.yaml", "a: " + "[" * 5000, "nested"),
    ("s.json", "[" * 5000, "nested"),
    ("s.toml", "a = " + "[" * 5000, "nested"),
    ("s.toml", "a." * 5000 + "a = 1", "nested"),
    ("s.json", '{"a": 1,}', "remove the comma"),
    ("s.json", '{"a": ' + "1" * 5000 + "}", "too many digits"),
]


@pytest.mark.parametrize(("name", "text", "message"), BAD, ids=[case[2] for case in BAD])
def test_bad_documents_are_explained(write, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_document(write(text, name))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5e-6", 5e-6),
        ("2ms", "2ms"),
        ("[1, a]", [1, "a"]),
        ("'1'", "1"),
        ("", None),
        ("1_000", 1000),
    ],
)
def test_values_on_the_command_line(text, value):
    assert repr(parse_value(text)) == repr(value)


def test_dump_is_readable():
    data = {"a": {"xi": 5e-6, "ids": ["007", "no", "n1"]}, "faults": [{"at": "2s", "crash": 3}] * 3}
    assert dump_yaml(data) == (
        'a:\n  xi: 5.0e-06\n  ids: ["007", "no", n1]\nfaults:\n' + "  - {at: 2s, crash: 3}\n" * 3
    )


SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(), inner)
)


@given(VALUES)
@example(
    ["007", "true", "1e3", "~", "", "a: b", "e\u0301", "\xa0", "\ufeff", "\x85", "0x1F", "1_000"]
)
@example({"<<": [-0.0, 1e22, -math.inf], "1": "```", 1: "x" * 300, "k" * 300: {}})
def test_dump_reads_back_exactly(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "dumped.yaml"
    path.write_bytes(dump_yaml({"value": value}).encode())
    assert repr(read_document(path).data) == repr({"value": value})


def test_a_long_edge_list_keeps_its_lines(write):
    edges = [[n, n + 1] for n in range(20_000)]
    document = read_document(write(json.dumps({"edges": edges}, indent=1), "s.json"))
    assert document.data["edges"] == edges
    assert document.line(["edges", 19_999]) == 3 + 4 * 19_999
