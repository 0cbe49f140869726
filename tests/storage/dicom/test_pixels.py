import io

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydicom import uid
from pydicom.encaps import encapsulate, generate_frames

from storage.dicom.header import open_fields, read_header
from storage.dicom.json_model import from_fields
from storage.dicom.part10 import FileMeta, read_meta
from storage.dicom.pixels import open_frames
from storage.dicom.transcode import TARGETS, transcoded
from storage.errors import UndecodablePixelsError
from tests.support.images import encoded, image, item

NATIVE = [
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.DeflatedExplicitVRLittleEndian,
]
FRAMES = arrays(
    st.sampled_from([np.uint8, np.uint16, np.int16]),
    st.tuples(st.integers(2, 3), st.integers(4, 7), st.integers(4, 7)),
)


def reader(data):
    return lambda size, offset: data[offset : offset + size]


def decoded(data):
    header = read_header(reader(data), len(data))
    with open_frames(
        reader(data), header.image, header.meta.transfer_syntax, header.data_set_offset
    ) as frames:
        return np.stack([frames.decode(index) for index in range(header.image.frame_count)])


def converted(data, target):
    pieces = transcoded(reader(data), len(data), read_header(reader(data), len(data)).image, target)
    return pydicom.dcmread(io.BytesIO(FileMeta("1.2", "1.2", target).encode() + b"".join(pieces)))


def in_syntax(pixels, syntax, **attributes):
    dataset = image(pixels, syntax if syntax in NATIVE else uid.ExplicitVRLittleEndian, **attributes)
    if syntax not in NATIVE:
        dataset.compress(syntax)
    return dataset


@given(FRAMES, st.sampled_from([*NATIVE, uid.RLELossless, uid.JPEGLSLossless]), st.sampled_from(TARGETS))
def test_frames_decode_and_convert_to_what_pydicom_encoded(pixels, syntax, target):
    # Noise does not fit the buffer that pydicom's JPEG-LS encoder allows a tiny image.
    pixels = np.repeat(np.repeat(pixels, 8, 1), 8, 2) if syntax == uid.JPEGLSLossless else pixels
    data = encoded(in_syntax(pixels, syntax))
    assert np.array_equal(decoded(data), pixels)
    assert np.array_equal(converted(data, target).pixel_array, pixels)


def rich(syntax):
    inner = item(CodeMeaning="Läsion", GraphicData=[1.5, -2.25], FrameIncrementPointer=0x00181063)
    names = {"PatientName": "Fantomu=模型", "OtherPatientNames": ["A^B", "C"], "ImageComments": "a\\b"}
    return image(
        syntax=syntax,
        ContentSequence=[inner, item()],
        DiffusionBValue=800.5,
        SmallestImagePixelValue=-5,
        **names,
    )


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("syntax", NATIVE)
def test_converting_keeps_every_value(syntax, target):
    data = encoded(rich(syntax))
    original, result = pydicom.dcmread(io.BytesIO(data)), converted(data, target)
    del original.PixelData, result.PixelData
    assert result.to_json_dict() == original.to_json_dict()


@pytest.mark.parametrize("syntax", NATIVE)
def test_the_json_model_is_the_one_that_pydicom_makes(syntax):
    data = encoded(rich(syntax))
    with open_fields(reader(data), len(data), *read_meta(reader(data), len(data))) as fields:
        ours = from_fields(fields, "bulk")
    theirs = pydicom.dcmread(io.BytesIO(data), stop_before_pixels=True).to_json_dict()
    assert ours.pop("7FE00010") == {"vr": "OW", "BulkDataURI": "bulk/7FE00010"}
    assert ours == theirs


@pytest.mark.parametrize("with_table", [True, False])
def test_frames_that_span_several_fragments_are_found(with_table):
    pixels = np.arange(3 * 64 * 64, dtype=np.uint16).reshape(3, 64, 64)
    dataset = in_syntax(pixels, uid.JPEGLSLossless)
    dataset.PixelData = encapsulate(
        list(generate_frames(dataset.PixelData, number_of_frames=3)), 3, with_table
    )
    assert np.array_equal(decoded(encoded(dataset)), pixels)


def test_unused_bits_are_masked_and_the_sign_is_extended():
    stored = np.array([[0x0FFF, 0xF001], [0x0800, 0xA7FF]], np.uint16).view(np.int16)
    assert decoded(encoded(image(stored, BitsStored=12))).ravel().tolist() == [-1, 1, -2048, 2047]


def test_a_codestream_larger_than_its_header_says_is_refused():
    dataset = in_syntax(np.zeros((512, 512), np.uint16), uid.JPEGLSLossless)
    dataset.Rows = dataset.Columns = 4
    with pytest.raises(UndecodablePixelsError, match="does not decode"):
        decoded(encoded(dataset))
