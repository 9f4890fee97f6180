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
