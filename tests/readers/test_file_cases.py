"""Ordinary files that are easily misread. Each is a folder of tests/cases."""

import pytest
from support import CASES

import wsn_cs
from wsn_cs.running import prepare


def signal_of(case, **changes):
    changes = {f"problem.{key}": value for key, value in changes.items()}
    plan = prepare(wsn_cs.load(CASES / case / "scenario.yaml", changes))
    values = plan.layout.problem.reference
    return len(values), pytest.approx(values.mean(), abs=0.02), plan.warnings


def site_of(case, **changes):
    changes = {f"network.{key}": value for key, value in changes.items()}
    found = wsn_cs.check(wsn_cs.load(CASES / case / "scenario.yaml", changes))
    return found["nodes"], found["links"], found["warnings"]


def test_degrees_are_not_silently_metres(tmp_path):
    assert "look like degrees" in site_of("degrees-as-metres")[2][0]
    text = (CASES / "degrees-as-metres/nodes.csv").read_text()
    (tmp_path / "a.csv").write_text(text.replace("X,Y", "longitude,latitude"))
    (tmp_path / "b.csv").write_text(text.replace("X,Y", "x (m),y (m)"))
    assert site_of("degrees-as-metres", file=tmp_path / "a.csv") == (5, 4, [])
    assert site_of("degrees-as-metres", file=tmp_path / "b.csv") == (5, 10, [])


def test_the_headers_unit_is_honoured():
    assert site_of("header-unit-ignored")[:2] == (7, 15)


def test_ids_that_differ_in_letter_case_are_named():
    assert "'Gate' and 'gate'" in site_of("id-letter-case")[2][0]


@pytest.mark.parametrize(("case", "name"), [("tossim-gains", "TOSSIM"), ("ini-called-json", "INI")])
def test_other_formats_are_named(case, name):
    with pytest.raises(wsn_cs.InputError, match=name):
        site_of(case)


def test_the_column_that_tells_sources_apart_is_named():
    (warning,) = signal_of("mixed-sources")[2]
    assert "problem.where: {entity_id: 'sensor.shed_temperature'}" in warning
    assert signal_of("mixed-sources", where={"entity_id": "sensor.shed_temperature"}) == (
        64,
        20,
        [],
    )


def test_time_that_goes_back_is_named_or_mended():
    assert "time goes back on line 42" in signal_of("times-out-of-order")[2][0]
    count, mean, (warning,) = signal_of("times-out-of-order", resample=True)
    assert (count, mean, "80 rows became 64 values" in warning) == (64, 20, True)


@pytest.mark.parametrize(
    ("case", "mean"),
    [
        ("second-header-reordered", 20),
        ("short-row-other-mote", 23),
        ("two-comment-headers", 20),
        ("units-row-dash", 20),
    ],
)
def test_headers_and_short_rows(case, mean):
    assert signal_of(case)[:2] == (64, mean)


def test_a_fill_value_is_named_or_mended():
    assert "-127 on line 11, 42" in signal_of("fill-value")[2][0]
    assert signal_of("fill-value", fill_values=[-127])[:2] == (64, 20)
