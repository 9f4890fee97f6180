import time

import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes exactly as given, in a folder with a space in its name."""
    folder = tmp_path / "my files (2)"
    folder.mkdir()

    def save(content, name="data.csv"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(params=["CET-1CEST,M3.5.0,M10.5.0/3", "PST8PDT,M3.2.0,M11.1.0"], ids=["CET", "PST"])
def zone(request):
    """The machine's time zone, written so that no database of zones is needed."""
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be changed on this system")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()
