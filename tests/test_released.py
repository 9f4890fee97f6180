"""Results saved by earlier releases. Add a folder for each new format, and change none."""

import json

import numpy as np
import pytest
from support import ROOT

import wsn_cs

FOLDERS = sorted((ROOT / "tests" / "released").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_scenario_still_gives_its_results(folder):
    result, saved = (
        wsn_cs.run(folder / "scenario.yaml"),
        json.loads((folder / "summary.json").read_text()),
    )
    np.testing.assert_allclose(result.estimate, np.load(folder / "estimate.npy"), atol=1e-9)
    assert result.summary.keys() >= saved.keys()
    assert (result.summary["bytes"], result.rounds) == (saved["bytes"], saved["rounds"])
    for name, rows in (("curve", result.curve), ("nodes", result.nodes), ("links", result.links)):
        header = (folder / f"{name}.csv").read_text().splitlines()[0]
        assert rows[0].keys() >= set(header.split(","))
