import gzip
import os

import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.text import read_text

SAMPLE = "café,x\n1,2\n"


@pytest.mark.parametrize(
    "data",
    [
        *(SAMPLE.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(SAMPLE.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        SAMPLE.replace("é", "e\u0301").encode(),
        gzip.compress(SAMPLE.encode("utf-16"), mtime=0),
    ],
    ids=lambda data: data[:12].hex(),
)
def test_every_way_of_saving_gives_the_same_text(write, data):
    text = read_text(write(data), 1000)
    assert (text.content, text.warnings) == (SAMPLE, [])


def test_a_legacy_code_page_is_read_with_a_warning(write):
    text = read_text(write("x\n°C\n".encode("cp1252")), 1000)
    assert text.content == "x\n°C\n"
    assert "line 2" in text.warnings[0]


def test_xml_may_declare_its_encoding(write):
    xml = '<?xml version="1.0" encoding="windows-1251"?><a>дом</a>'
    assert read_text(write(xml.encode("cp1251")), 1000).content == xml


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"x" * 1001, "the limit"),
        (gzip.compress(b"x" * 100_000, mtime=0), "unpacks to too much"),
        (gzip.compress(b"1,2\n" * 50, mtime=0)[:-9], "damaged gzip"),
        ("abc".encode("utf-16")[:-1], "marked as utf-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_explained(write, data, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_text(write(data), 1000)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Readngs.csv", "did you mean readings.csv"),
        ("other/readings.csv", "there is no folder"),
        (".", "is a folder"),
        ("x" * 5000, "cannot be read"),
        ("a\0b", "not a file name"),
    ],
    ids=["near", "no folder", "folder", "long", "nul"],
)
def test_wrong_paths_are_explained(write, name, message):
    with pytest.raises(InputError, match=message):
        read_text(write("1", "readings.csv").parent / name, 1000)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        read_text(tmp_path / "pipe", 1000)


def test_a_name_with_separate_accents_is_found(write):
    assert read_text(write("1", "cafe\u0301.csv").with_name("café.csv"), 1000).content == "1"
