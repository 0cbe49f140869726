import struct
import zlib
from pathlib import Path

import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid
from pydicom.data import get_charset_files

from storage.dicom.header import open_fields, read_header
from storage.dicom.part10 import FileMeta, read_meta
from storage.errors import NotDicomError, TooLargeError, UnreadableDicomError, VoxportError
from tests.support.images import data_set_of, encoded, image, item

SYNTAXES = st.sampled_from(
    [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.DeflatedExplicitVRLittleEndian,
    ]
)
WORDS = st.text(st.characters(categories=("L", "Nd")), min_size=1, max_size=12)


def reader(data):
    return lambda size, offset: data[offset : offset + size]


def header_of(data):
    return read_header(reader(data), len(data))


def nested(words, undefined):
    node = item(CodeMeaning=words[0], ContentSequence=[nested(words[1:], undefined)] if words[1:] else [])
    node.is_undefined_length_sequence_item = node["ContentSequence"].is_undefined_length = undefined
    return node


@given(SYNTAXES, st.lists(WORDS, min_size=1, max_size=6), st.booleans())
def test_values_and_sequences_read_as_pydicom_wrote_them(syntax, words, undefined):
    data = encoded(image(syntax=syntax, PatientName=words[0], ContentSequence=[nested(words, undefined)]))
    with open_fields(reader(data), len(data), *read_meta(reader(data), len(data))) as fields:
        assert (fields.text("PatientName"), fields.integer("Rows")) == (words[0], 4)
        found = []
        while fields := fields.item("ContentSequence"):
            found.append(fields.text("CodeMeaning"))
    assert found == words


@given(SYNTAXES, st.integers(2, 31))
def test_a_file_that_ends_inside_its_pixels_is_refused(syntax, cut):
    with pytest.raises(UnreadableDicomError, match="cut short"):
        header_of(encoded(image(syntax=syntax))[:-cut])


@given(
    SYNTAXES,
    st.lists(st.tuples(st.integers(0, 1000), st.binary(min_size=1, max_size=4)), min_size=1, max_size=6),
)
def test_damaged_bytes_give_a_header_or_one_of_our_errors(syntax, damage):
    uids = {"SOPInstanceUID": "2.25.2", "StudyInstanceUID": "2.25.3", "SeriesInstanceUID": "2.25.4"}
    data = bytearray(encoded(image(syntax=syntax, ContentSequence=[nested(["a", "b"], True)], **uids)))
    for place, replacement in damage:
        start = 128 + place % (len(data) - 128)
        data[start : start + len(replacement)] = replacement
    try:
        assert header_of(bytes(data)).uid
    except VoxportError as error:
        assert str(error)


@pytest.mark.parametrize(
    "name", ["Arab", "Fren", "Germ", "Greek", "H31", "H32", "Hbrw", "I2", "Russ", "X1", "X2"]
)
def test_names_in_every_character_set_read_as_pydicom_reads_them(name):
    (path,) = get_charset_files(f"chr{name}.dcm")
    ours = header_of(Path(path).read_bytes()).attributes["PatientName"]
    assert ours.rstrip("=") == str(pydicom.dcmread(path).PatientName)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_text_with_no_declared_character_set_is_read(encoding):
    data = encoded(image(SpecificCharacterSet=None, PatientName="MÜLLER^PHANTOM".encode(encoding)))
    assert header_of(data).attributes["PatientName"] == "MÜLLER^PHANTOM"


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian]
)
def test_a_file_needs_neither_preamble_nor_meta(syntax):
    whole = encoded(image(syntax=syntax))
    for data in (whole[128:], whole[132:], data_set_of(whole), whole + bytes(300)):
        assert header_of(data).attributes == header_of(whole).attributes
        assert header_of(data).meta.transfer_syntax == syntax


def test_dotted_dates_and_decimal_commas_read_like_clean_ones():
    data = encoded(image(PixelSpacing=["0.5", "0.25"]))
    data = data.replace(b"0.5\\0.25", b"0,5\\0,25").replace(b"DA\x08\x0020240229", b"DA\x0a\x002024.02.29")
    header = header_of(data.replace(b"TM\x06\x00120000", b"TM\x08\x0012:30:15"))
    assert (header.attributes["StudyDate"], header.attributes["StudyTime"]) == ("20240229", "123015")
    assert header.image.frame(0).spacing == (0.5, 0.25)


def test_other_files_are_told_apart_from_broken_dicom():
    with pytest.raises(NotDicomError):
        header_of(b"Read me first.\n" * 20)


def test_a_missing_uid_is_named():
    with pytest.raises(UnreadableDicomError, match="StudyInstanceUID is missing"):
        header_of(encoded(image(StudyInstanceUID=None)))


def test_endless_nesting_is_refused():
    level = struct.pack("<HH2s2xLHHL", 0x0040, 0xA730, b"SQ", 0xFFFFFFFF, 0xFFFE, 0xE000, 0xFFFFFFFF)
    with pytest.raises(TooLargeError, match="nested"):
        header_of(encoded(image(PixelData=None)) + level * 100_000)


def test_a_small_deflated_object_that_inflates_hugely_is_refused():
    deflater = zlib.compressobj(1, wbits=-15)
    megabyte = deflater.compress(bytes(1 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH)
    meta = FileMeta(uid.CTImageStorage, "2.25.2", uid.DeflatedExplicitVRLittleEndian)
    with pytest.raises(TooLargeError, match="inflates"):
        header_of(meta.encode() + megabyte * 4000)


def test_a_frame_count_that_the_pixels_cannot_hold_costs_nothing():
    described = header_of(encoded(image(NumberOfFrames=2_000_000_000))).image
    assert described.frame_count == 1
    assert "2,000,000,000 frames" in described.problem
