from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dicom_node.dicomweb.media import parse_accept
from dicom_node.dicomweb.multipart import BrokenBodyError, Multipart, Part, Reader

# Near misses of the boundary, and the line ends around it.
CONTENTS = st.lists(
    st.lists(st.sampled_from([b"\r", b"\n", b"--", b"edg", b"\r\n--ed", b"x"])).map(b"".join), max_size=4
)
TYPE = 'multipart/related; boundary="edge"'


def parts_of(body, size=7):
    chunks = (body[start : start + size] for start in range(0, len(body), size))
    return [(part.content_type, b"".join(part.chunks)) for part in Reader(TYPE, chunks)]


def written(contents):
    return b"".join(Multipart("a/b", [Part("a/b", [content]) for content in contents], "edge"))


@given(CONTENTS, st.integers(1, 40))
def test_parts_come_back_however_the_body_is_cut_up(contents, size):
    assert parts_of(written(contents), size) == [("a/b", content) for content in contents]


@given(CONTENTS, st.integers(1, 200))
def test_a_body_that_is_cut_short_is_never_taken_as_whole(contents, cut):
    with pytest.raises(BrokenBodyError):
        parts_of(written(contents)[:-cut])


@given(st.lists(st.sampled_from([b"\r\n", b"\n", b"--edge", b"--", b"a: b", b"x"])).map(b"".join))
def test_any_body_gives_parts_or_our_error(body):
    with suppress(BrokenBodyError):
        assert sum(len(content) for _, content in parts_of(body)) <= len(body)


def test_a_preamble_bare_line_feeds_and_missing_headers_are_taken():
    assert parts_of(b"hello\n--edge\ncontent-TYPE: a/b\n\none\r\n--edge\n\ntwo\n--edge--\n") == [
        ("a/b", b"one\r"),
        ("", b"two"),
    ]


@pytest.mark.parametrize("start", [b"", b"--edge\r\n"], ids=["preamble", "headers"])
def test_an_endless_start_is_refused_without_reading_it_all(start):
    endless = iter(lambda: b"x" * 1000, None)
    with pytest.raises(BrokenBodyError):
        list(Reader(TYPE, (start + chunk if n == 0 else chunk for n, chunk in enumerate(endless))))


def test_accept_is_ordered_by_weight_and_keeps_quoted_separators():
    ranges = parse_accept('*/*, a/b; q=0, multipart/related; type="x/y;z,w"; Q=0.5, IMAGE/png')
    assert [(one.name, one.parameters.get("type")) for one in ranges] == [
        ("image/png", None),
        ("*/*", None),
        ("multipart/related", "x/y;z,w"),
    ]


@given(st.text())
def test_any_accept_header_parses(text):
    assert all(one.weight > 0 for one in parse_accept(text))
