"""A scenario's files are found beside it, whatever the working folder."""

import json

import pytest
from support import tiny

import wsn_cs

FILES = {"kind": "files", "matrix": "a.npy", "measurements": "y.npy", "truth": "x.npy"}


@pytest.mark.parametrize(
    ("section", "keys"),
    [
        ("problem", FILES),
        ("problem", {"kind": "signal", "file": "log.csv", "m": 5, "basis": "basis.npy"}),
        ("network", {"kind": "file", "file": "links.csv", "positions": "places.csv"}),
        ("algorithm", {"combination_weights": "a.csv", "data_weights": "s.csv"}),
    ],
)
def test_every_key_that_names_a_file(section, keys, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(tiny() | {section: keys}))
    loaded = getattr(wsn_cs.load(tmp_path / "s.json"), section)
    files = {key: name for key, name in keys.items() if "." in str(name)}
    assert {k: getattr(loaded, k) for k in files} == {k: str(tmp_path / files[k]) for k in files}
