"""Reports, as their files hold them."""

import base64
import html
import itertools
import json
import re
import shutil
import signal
from xml.etree import ElementTree

import pytest
from support import ROOT, command, run_tiny, table, text_of, tiny

import wsn_cs
from wsn_cs.report.findings import choose_target, first_to_run_out
from wsn_cs.results.csv_tables import read_rows
from wsn_cs.results.saved import read_run
from wsn_cs.sensing.targets import Target

pytestmark = pytest.mark.figures
NAMES = ["<script>alert(1)</script>", "$x^$", "=1+1", "_a|b", "'quoted"]


def figure_texts(path):
    images = re.findall(r"base64,([^\"]+)", path.read_text("utf-8"))
    trees = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
    return {text for tree in trees for text in tree.itertext()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    run_tiny(1200, node={"mote": "cc2650"}).save(folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def test_the_target_is_the_users_or_the_lowest_usual_one_that_was_met():
    def chosen(*errors, wanted=None, stop=None, offset=0):
        outcomes = [{"msd_db": e, "centred_db": e and e + offset} for e in errors]
        return choose_target(wanted, [{"stop": stop or {}}], outcomes)

    assert chosen(-50, stop={"target_db": -33, "metric": "centred"}) == (-33, "centred")
    assert chosen(-50, wanted=-25, stop={"target_db": -33}) == (-25, "msd")
    assert [chosen(e, None).db for e in (-45, -31, -25, -3)] == [-40, -30, -20, -20]
    assert [chosen(e, offset=50) for e in (-85, -51)] == [(-30, "centred"), (-10, "centred")]
    assert chosen(None, wanted=-40) is None


def test_a_target_counts_only_from_where_the_run_stays_there():
    curve = [{"msd_db": error} for error in (-10, -41, -30, -45, -42)]
    assert Target(-40).reached_in(curve) is curve[3]
    assert Target(-40).reached_in(curve[:3]) is None


def test_the_node_that_runs_out_first_is_not_always_the_busiest():
    node = {"battery": "1kJ", "overrides": {4: {"battery": "1J"}}}
    assert first_to_run_out(run_tiny(node=node).nodes)[0]["node"] == 4


@pytest.mark.full
def test_the_cost_of_a_target_is_that_of_a_run_which_ends_there(folder):
    ended = run_tiny(1200, node={"mote": "cc2650"}, stop={"target_db": -5})
    assert ended.rounds <= 128  # up to where the curve has every round
    wsn_cs.write_report(folder, target_db=-5)
    assert re.search(rf"rounds\s+1,200\s+{ended.rounds} to -5 dB", text_of(folder / "report.html"))


def test_it_is_rebuilt_alike_also_after_a_spreadsheet_saved_the_tables(folder, capsys):
    before = (folder / "report.html").read_bytes()
    for name in ("curve.csv", "nodes.csv"):
        text = (folder / name).read_text().replace(",", ";").replace(".", ",")
        (folder / name).write_text(text + "\n", encoding="utf-16")
    (folder / "report.html").unlink()
    assert command(capsys, "report", folder).status == 0
    assert (folder / "report.html").read_bytes() == before


@pytest.mark.parametrize("old", sorted(ROOT.glob("tests/released/format-*")), ids=lambda p: p.name)
def test_results_of_earlier_releases_are_reported(old, tmp_path):
    rounds = json.loads((old / "summary.json").read_text())["rounds"]
    assert re.search(rf"rounds\s+{rounds}\s", text_of(wsn_cs.write_report(old, tmp_path)))


@pytest.mark.full
def test_exports(folder, tmp_path, capsys):
    assert command(capsys, "report", folder, "--export", tmp_path / "out").status == 0
    for suffix, start in (("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert (tmp_path / "out" / f"error-bytes.{suffix}").read_bytes().startswith(start)
    total = table(tmp_path / "out/traffic.csv")[-1]
    assert int(total["payload"]) == int(total["closed_form"]) == 1200 * 5 * 8 * (41 + 40)
    assert "| total | 12,000 | 3.888 MB | 3.888 MB |" in (tmp_path / "out/traffic.md").read_text()


def interrupted():
    def press_ctrl_c(point):
        if point["round"] == 5:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(wsn_cs.Interrupted) as stop:
        wsn_cs.run(tiny(1000), progress=press_ctrl_c)
    return stop.value.result


def crowded():
    return run_tiny(2, network={"kind": "random", "nodes": 2000, "degree": 6}, links={"loss": 0.1})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: run_tiny(500, algorithm={"step": 50}), "the run diverged"),
        (interrupted, "was interrupted"),
        (lambda: wsn_cs.reconstruct([[1, 0, 1], [0, 1, 1]], [1, 1], [(0, 1)]), "no truth"),
        (lambda: run_tiny(network={"kind": "line", "nodes": 1}), "1 node, 0 links"),
        (crowded, "2,000 nodes"),
        (lambda: run_tiny(faults=[{"at": 0, "crash": k} for k in range(5)]), "not recovered"),
    ],
    ids=["diverged", "interrupted", "no truth", "one node", "2,000 nodes", "all dead"],
)
@pytest.mark.sampled(every=6)
def test_unusual_runs(make, expected, tmp_path):
    make().save(tmp_path)
    assert expected in text_of(tmp_path / "report.html")
    assert not re.search(r"\b(None|nan|inf)\b", text_of(tmp_path / "report.html"))
    assert (tmp_path / "report.html").stat().st_size < 5e6


def test_names_stay_text_everywhere(tmp_path, capsys):
    network = {"kind": "edges", "edges": list(itertools.pairwise(NAMES))}
    faults = [{"at_round": 3, "crash": "$x^$"}]
    for number, name in enumerate(NAMES[:3]):
        (tmp_path / "s.json").write_text(
            json.dumps(tiny(name=name, network=network, faults=faults))
        )
        outcome = command(capsys, "run", tmp_path / "s.json", "--out", tmp_path / str(number))
        assert name in outcome.out
    folders = [tmp_path / str(number) for number in range(3)]
    together = wsn_cs.write_report(folders, tmp_path / "all.html", export=tmp_path / "out")
    for page in (folders[0] / "report.html", together):
        assert "<script" not in page.read_text("utf-8")
        assert NAMES[0] in text_of(page)
        assert set(NAMES[1:]) <= figure_texts(page)
    assert NAMES[0] in figure_texts(together)
    assert "'=1+1" in [row["variant"] for row in table(tmp_path / "out/ranking.csv")]
    assert r"\$x^\$" in (tmp_path / "out/ranking.md").read_text()
    assert [node["node"] for node in read_run(folders[0]).nodes] == NAMES


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("summary.json", None, "holds no results"),
        ("summary.json", '{"format": 2}', "format 2, which is newer"),
        ("summary.json", '{"format": 1', r"summary.json, line 1"),
        ("curve.csv", None, "curve.csv does not exist"),
        ("curve.csv", "round,sim_time_s,msd_db,bytes_encoded,energy_j\n1,x,,,\n", "line 2: 'x'"),
        ("nodes.csv", "node\n1\n", "no column `peak_storage_bytes`"),
        ("links.csv", "sender,receiver,sent\n8,9,1\n", "links.csv does not fit summary.json"),
        ("estimate.npy", "text", "estimate.npy cannot be read"),
        ("report.html", "mine", "not a wsn-cs report"),
    ],
)
def test_damaged_folders(folder, name, content, expected, capsys):
    (folder / name).write_text(content) if content else (folder / name).unlink()
    before = (folder / "report.html").read_bytes()
    outcome = command(capsys, "report", folder)
    assert outcome.status == 2
    assert re.search(expected, outcome.err)
    assert (folder / "report.html").read_bytes() == before


def test_a_result_shows_itself_in_a_notebook():
    shown = run_tiny()._repr_html_()
    assert shown.startswith("<iframe")
    assert "The signal was not recovered" in html.unescape(shown)


@pytest.mark.parametrize(
    "text",
    [
        'Round,sim_time_s,msd_db,bytes_encoded,energy_j,note\n"1,302",1.302,-0.5,"1,000,000",NA,ok\n',
        "round;sim_time_s;msd_db;bytes_encoded;energy_j\n1302;1,302;-0,5;1000000;\n",
    ],
)
def test_numbers_as_spreadsheets_format_them(folder, text):
    (folder / "curve.csv").write_text(text)
    assert list(read_rows(folder / "curve.csv", ["round"])[0].values())[:5] == [
        1302,
        1.302,
        -0.5,
        1e6,
        None,
    ]
