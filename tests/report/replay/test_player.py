"""The replay, driven in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright
from support import own, tiny, tsch

import wsn_cs

BROWSERS = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
CHROMIUM = next(BROWSERS, None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
pytestmark = [pytest.mark.full, pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on PATH")]
RING = {
    "problem": {"kind": "synthetic", "n": 200, "m": 96, "k": 5, "noise": 1e-3},
    "network": {"kind": "ring", "nodes": 8},
    "algorithm": {"name": "tree", "options": {"root": 0}},
    "radio": tsch("central"),
    "node": {"mote": "nrf52840"},
    "faults": [{"at": "1s", "crash": 1}],
}


@contextmanager
def playing(scenario, folder, width=1280):
    """The page must fetch nothing, raise nothing, and fit the window."""
    result = wsn_cs.run(scenario, replay=True)
    result.save(folder)
    address = (folder / "replay.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
        trouble = []
        page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.goto(address)
        yield page, result
        for place in ("0", "3333", "10000"):
            page.fill("#time", place)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert trouble == []
        browser.close()


def shown(page, key):
    return page.eval_on_selector_all(".node", f"nodes => nodes.map(node => node.dataset.{key})")


@pytest.mark.parametrize("width", [360, 1280])
def test_a_death_can_be_followed(width, tmp_path):
    with playing(RING, tmp_path, width) as (page, result):
        assert (shown(page, "state"), shown(page, "parent")[2]) == (["working"] * 8, "1")
        assert "error 0.0 dB" in page.inner_text("#error")

        for cell in page.locator("#chapters td:not(:nth-child(4))").all():
            box = cell.bounding_box()
            assert 30 < box["width"] <= width - box["x"]

        page.click("#deaths button")
        assert (page.inner_text("#clock"), shown(page, "state")[1]) == ("1.00 s", "down")
        assert "node 1 dead but not given up" in page.inner_text("#now")
        assert page.inner_text("#events .present span") == "node 1 crashed"
        page.click("#next")
        page.click("#previous")
        assert page.inner_text("#events .present span") == "node 1 crashed"
        page.click("#events li.key:has-text('gave up node 1')")
        assert page.get_attribute("#map .lost", "d")

        page.click("#events li:has-text('began term 1')")
        assert shown(page, "state")[0] == "counting"
        page.click("#chapters button:has-text('resting')")
        assert shown(page, "state")[0] == "resting"

        page.fill("#time", "10000")
        parents = ["" if node["parent"] is None else str(node["parent"]) for node in result.nodes]
        assert shown(page, "parent") == ["0", *parents[1:]]
        assert parents[2] == "3"
        assert f"error {result.msd_db:.1f} dB" in page.inner_text("#error")


def test_the_controls(tmp_path):
    with playing(RING, tmp_path) as (page, _):
        page.click("#play")
        expect(page.locator("#time")).not_to_have_value("0")
        page.click("#play")
        assert page.inner_text("#play") == "Play"
        page.fill("#time", "9950")
        page.click("#play")
        expect(page.locator("#time")).to_have_value("10000")
        expect(page.locator("#play")).to_have_text("Play")

        page.click("#deaths button")
        shortened = int(page.input_value("#time"))
        page.uncheck("#squeeze")
        assert int(page.input_value("#time")) < shortened / 3
        page.check("#squeeze")
        before = page.locator("#cursor").bounding_box()["x"]
        page.click("#zoom-in")
        assert page.locator("#cursor").bounding_box()["x"] > before

        page.click(".node[data-node='2']")
        assert page.inner_text("#chosen").startswith("node 2: working, under node 1")
        assert all("node 2" in text for text in page.locator("#events span").all_inner_texts())
        page.select_option("#node", "")
        page.fill("#search", "Counted")
        assert page.locator("#events span").all_inner_texts() == ["node 0 counted 7 of 8 nodes"]

        page.click("#timeline", position={"x": 900, "y": 125})
        assert page.inner_text("#clock") != "1.00 s"
        assert page.inner_text("#tip").startswith(page.inner_text("#clock") + "\nnode ")


def test_users_text_stays_text(tmp_path):
    text = "</script><img src=x onerror=alert(1)><!--"
    names = ["<b>a</b>", "__proto__", '"&amp;']

    async def run(node):
        node.report_state("<i>constructor")
        node.log(text)
        await node.sleep(2)
        await node.end_round()

    network = {"kind": "edges", "edges": [names[:2], names[1:]]}
    faults = [{"at": "1s", "crash": names[0]}]
    scenario = tiny(name=text, network=network, algorithm=own(run), faults=faults)
    with playing(scenario, tmp_path, 360) as (page, _):
        assert page.inner_text("h1") == page.title() == f"Replay of {text}"
        assert sorted(shown(page, "node")) == sorted(names)
        assert f"node {names[0]} {text}" in page.inner_text("#events")
        assert f"Node {names[0]} went down" in page.inner_text("#deaths")
        assert "<i>constructor" in page.inner_text("#chapters")
        assert page.locator("img, b").count() == 0


@pytest.mark.parametrize(
    "scenario",
    [
        wsn_cs.load("example:image", {"stop.max_rounds": 4}),
        RING | {"problem": RING["problem"] | {"epochs": 3}, "node": {"period": "1h"}},
        tiny(network={"kind": "line", "nodes": 1}),
        tiny(300, algorithm={"step": 60}),
        tiny(engine="asyncio", faults=[{"at_round": 3, "partition": [0]}]),
    ],
    ids=["picture", "epochs", "no time", "diverging", "real clock"],
)
def test_other_runs_play(scenario, tmp_path):
    with playing(scenario, tmp_path) as (page, result):
        page.fill("#time", "10000")
        assert len(shown(page, "state")) == len(result.nodes)
        assert "NaN" not in page.inner_text("main")
