import gc
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from wsn_cs.report.pages.parts import Section

# The libraries hold so many objects that the usual collections would take a tenth of the time.
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `sampled(every=n)`, the first of each n cases is not `full`."""
    seen = Counter()
    for item in items:
        if marker := item.get_closest_marker("sampled"):
            if seen[item.function] % marker.kwargs["every"]:
                item.add_marker("full")
            seen[item.function] += 1


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def shared_data():
    """Public data files that are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are absent")
    return folder


@pytest.fixture(scope="session")
def scheduler():
    """The address of a Dask cluster on loopback, whose worker is another process."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(autouse=True)
def figures_only_where_asked(request, monkeypatch):
    """Drawing takes most of a report's time. Tests that are marked `figures` get them."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(Section, "draw", lambda *_, **__: None)
