"""The docs' code runs, and their generated page and links are current."""

import re
import subprocess
import sys

import pytest
import write_reference
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLES = [
    pytest.param(code, id=f"{page.name}-{number}")
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
]


@pytest.mark.parametrize("code", SAMPLES)
def test_python_sample(code, tmp_path):
    (tmp_path / "test_sample.py").write_text(code, encoding="utf-8")
    runner = ["-m", "pytest", "-q"] if "def test_" in code else []
    done = subprocess.run([sys.executable, *runner, "test_sample.py"], cwd=tmp_path, timeout=300)
    assert done.returncode == 0


def test_the_scenario_reference_is_current():
    assert write_reference.PAGE.read_text("utf-8") == write_reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
