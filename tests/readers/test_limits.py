"""Limits are found before the slow work. bench_limits.py times the refusals."""

import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.documents import reading as documents
from wsn_cs.readers.limits import MAX_DOCUMENT_VALUES
from wsn_cs.readers.sites import reading as deployments


@pytest.mark.parametrize(
    ("name", "head", "item"),
    [
        ("a.yaml", "a: [", "1,"),
        ("a.yaml", "a:\n", "- 1\n"),
        ("a.toml", "", "a=1\n"),
        ("a.json", "[", "1,"),
    ],
)
@pytest.mark.sampled(every=4)
def test_too_many_values_are_refused_unparsed(write, monkeypatch, name, head, item):
    for parser in ("parse_yaml", "_parse_toml", "_parse_json"):
        monkeypatch.setattr(documents, parser, None)
    with pytest.raises(InputError, match="more than 2,000,000 values"):
        documents.read_document(write(head + item * (MAX_DOCUMENT_VALUES + 1), name))


def test_punctuation_in_text_and_comments_is_not_counted(write):
    commas = "," * (MAX_DOCUMENT_VALUES + 1)
    assert documents.read_document(write(f'a = "{commas}" # {commas}', "a.toml")).data == {
        "a": commas
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_elements_are_refused_unread(write, monkeypatch, encoding):
    monkeypatch.setattr(deployments, "MAX_XML_ELEMENTS", 12)
    nodes = "".join(f'<node id="{k}"></node>' for k in range(10))
    text = f'<?xml version="1.0"?><graphml><graph>{nodes}</graph></graphml>'
    assert len(deployments.read_site(write(text.encode(encoding))).nodes) == 10
    monkeypatch.setattr(deployments, "read_table_text", None)
    with pytest.raises(InputError, match="more than 12 elements"):
        deployments.read_site(write(text.replace("<graph>", "<graph><a/>").encode(encoding)))
