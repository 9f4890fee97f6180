"""Reports in headless Chromium, wide and narrow."""

import json
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import table, tiny

import wsn_cs
from wsn_cs.units import show_bytes

BROWSERS = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
CHROMIUM = next(BROWSERS, None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
NAME = "<script>alert(1)</script>"
SCENARIO = tiny(1500, name=NAME, node={"mote": "cc2650"}, stop={"target_db": -25})
CLIPPED_TABLES = """[...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.firstElementChild.id)"""
pytestmark = [
    pytest.mark.figures,
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on PATH"),
]


def visit(folder):
    """The page's text, its tables by id, and its first screen's text."""
    address = (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page, trouble = browser.new_page(offline=True), []
        page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        for width in (360, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(address)
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator("#verdict").bounding_box()["y"] < 300
        assert page.evaluate(CLIPPED_TABLES) == []
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("img").count() >= 4
        assert (trouble, page.title(), page.inner_text("h1")) == ([], NAME, NAME)
        tables = page.evaluate(
            "Object.fromEntries([...document.querySelectorAll('table')].map(t => "
            "[t.id, [...t.rows].map(row => [...row.cells].map(cell => cell.textContent))]))"
        )
        text = page.inner_text("main")
        browser.close()
    return text, tables


def assert_holds_summary(tables, column, folder):
    summary = json.loads((folder / "summary.json").read_text())
    shown = {row[0]: row[column] for row in tables["summary"]}
    for key in ("rounds", "msd_db", "sim_time_s", "energy_j", "peak_storage_bytes"):
        assert float(shown[key]) == summary[key]
    for group in ("bytes", "messages"):
        assert {key: int(shown[f"{group}.{key}"]) for key in summary[group]} == summary[group]
    return summary


@pytest.mark.full
def test_run(tmp_path):
    wsn_cs.run(SCENARIO | {"faults": [{"at_round": 9, "crash": 4, "until_round": 30}]}).save(
        tmp_path
    )
    text, tables = visit(tmp_path)
    summary = assert_holds_summary(tables, 1, tmp_path)
    answer = text.partition("Error against cost")[0]
    assert f"recovered, to an error of {summary['msd_db']:.1f} dB" in answer
    assert f"{summary['rounds']:,}" in answer
    assert show_bytes(summary["bytes"]["encoded"]) in answer


@pytest.mark.full
def test_comparison(tmp_path):
    wsn_cs.compare(SCENARIO, ["atc", "lean"]).save(tmp_path)
    _, tables = visit(tmp_path)
    ranked = {row[1]: row for row in tables["ranking"]}
    for column, name in enumerate(("atc", "lean"), start=1):
        summary = assert_holds_summary(tables, column, tmp_path / name)
        assert ranked[name][2] == show_bytes(summary["to_target"]["bytes_encoded"])


@pytest.mark.full
def test_sweep(tmp_path):
    sweep = {"trials": 2, "vary": {"algorithm.step": [0.8, 60]}}
    wsn_cs.sweep(SCENARIO | {"sweep": sweep}, tmp_path, workers=1)
    text, tables = visit(tmp_path)
    stable = table(tmp_path / "points.csv")[0]
    assert "recovered in 2 of 4 trials" in text
    assert tables["points"][1][:4] == [
        "step = 0.8",
        "2",
        "100% (34% to 100%)",
        f"{float(stable['msd_db']):.1f} dB",
    ]
    assert "2 diverged" in tables["points"][2][-1]


@pytest.mark.full
def test_no_table_of_many_variants_and_trials_is_clipped(tmp_path):
    node = {"mote": "nrf52840", "battery": "2500mAh", "period": "1h"}
    scenario = SCENARIO | {"node": node, "stop": {"max_rounds": 300}}
    comparison = wsn_cs.compare(scenario, trials=2)
    comparison.save(tmp_path)
    _, tables = visit(tmp_path)
    parts = [rows for name, rows in tables.items() if name.startswith("summary")]
    assert [name for rows in parts for name in rows[0][1:]] == list(comparison.results)
