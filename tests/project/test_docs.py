"""Every command and sample in the docs runs, and their generated page and links are current."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import environment
import pytest
import write_reference
from ruamel.yaml import YAML
from support import ROOT, command, tiny

import wsn_cs
from wsn_cs.cli import shared
from wsn_cs.registry import DENOISER_GROUP, ENTRY_POINT_GROUP

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# These are what runs this test: the full check also installs a copy, and runs an example on it.
RUN_BY_CI = ("python3 tools/check.py", "python3 tools/check.py --full", "pip install .")
FEW_ROUNDS = 40


def blocks(page):
    """Each one's language, the file that it stands for if any, and its text."""
    return re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def reduced(source, overrides):
    """The scenario with few rounds, and a sweep with one trial of each case."""
    scenario = wsn_cs.load(source, overrides | {"stop.max_rounds": FEW_ROUNDS})
    if not (sweep := scenario.sweep):
        return scenario
    cases = {
        name: {key: value for key, value in case.items() if key != "stop.max_rounds"}
        for name, case in sweep.cases.items()
    }
    vary = {key: values[:1] for key, values in sweep.vary.items()}
    return wsn_cs.load(scenario, {"sweep.trials": 1, "sweep.cases": cases, "sweep.vary": vary})


class Shell:
    def __init__(self, capsys, monkeypatch, pool):
        self.capsys, self.monkeypatch, self.pool, self.background = capsys, monkeypatch, pool, []

    def run(self, line):
        words = shlex.split(line, comments=True)
        if " ".join(words) in RUN_BY_CI:
            return
        if words == ["python3", "tools/demo.py"]:
            self.monkeypatch.setattr(environment, "set_up", lambda: None)
            self.monkeypatch.setattr(environment, "PYTHON", sys.executable)
            self.monkeypatch.setattr(sys, "argv", words[1:])
            runpy.run_path(str(ROOT / words[1]), run_name="__main__")
            assert "The signal was recovered" in Path("results/ecg/report.html").read_text("utf-8")
        elif words == ["wait"]:
            assert [job.result().returncode for job in self.background] == [0] * len(
                self.background
            )
        elif words[-1] == "&":
            arguments = [sys.executable, "-m", "wsn_cs", *words[1:-1]]
            self.background.append(self.pool.submit(subprocess.run, arguments, timeout=150))
        else:
            assert words[0] == "wsn-cs"
            outcome = command(self.capsys, *words[1:])
            assert outcome.status == 0, f"{line}\n{outcome.err}"


def run_python(code):
    Path("test_sample.py").write_text(code, encoding="utf-8")
    runner = ["-m", "pytest", "-q"] if "def test_" in code else []
    assert subprocess.run([sys.executable, *runner, "test_sample.py"], timeout=300).returncode == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
@pytest.mark.full
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shared, "load", reduced)
    with ThreadPoolExecutor(8) as pool:
        shell = Shell(capsys, monkeypatch, pool)
        for language, file, text in blocks(page):
            if file:
                Path(file).write_text(text, encoding="utf-8")
            elif language == "sh":
                for line in text.splitlines():
                    shell.run(line)
            elif language == "python":
                run_python(text)
            elif language == "yaml":  # a part of a scenario
                base = tiny(FEW_ROUNDS, network={"kind": "complete", "nodes": 8})
                assert wsn_cs.run(base | YAML(typ="safe").load(text)).rounds > 0
            elif language == "toml":
                (group,) = tomllib.loads(text)["project"]["entry-points"]
                assert group in (ENTRY_POINT_GROUP, DENOISER_GROUP)
            else:
                assert language in ("text", "mermaid")


@pytest.mark.full
def test_the_tutorial_recovers_its_log_at_full_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, file, text in blocks(ROOT / "docs/tutorial.md"):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            run_python(text)
    result = wsn_cs.run("site.yaml")
    assert (result.status, len(result.summary["faults"])) == ("converged", 2)
    assert result.msd_db < -40


def test_the_scenario_reference_is_current():
    assert write_reference.PAGE.read_text("utf-8") == write_reference.page()


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
