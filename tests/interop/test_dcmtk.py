"""DCMTK's tools as the callers, with real scans in every encoding."""

import io
import re

import numpy as np
import pydicom
import pytest
from pydicom import uid

from storage.errors import UnreadableDicomError
from tests.support.images import data_set_of, new_uid, series, store
from tests.support.needs import sample, sample_files
from tests.support.nodes import running_node
from tests.support.peers import local_peer, received, run, storescp
from tests.support.waiting import free_port
from tests.support.wire import RawPeer

MALFORMED = "emri_small_jpeg_2k_lossless_too_short.dcm"
# Each compressed file, and the file that holds the same pixels uncompressed.
TWINS = {
    "693_J2KR": "693_UNCR",
    "MR2_J2KR": "MR2_UNCR",
    "US1_J2KR": "US1_UNCR",
    "US1_J2KI": "US1_UNCI",
    "OBXXXX1A_rle_2frame": "OBXXXX1A_2frame",
    "OBXXXX1A_expb": "OBXXXX1A",
    "SC_rgb_expb_32bit_2frame": "SC_rgb_32bit_2frame",
    "emri_small_RLE": "emri_small",
    "emri_small_big_endian": "emri_small",
    "emri_small_jpeg_2k_lossless": "emri_small",
    "emri_small_jpeg_ls_lossless": "emri_small",
    "liver_j2k": "liver",
    "liver_rle": "liver",
    "liver_deflate": "liver",
    "liver_nonbyte_aligned_j2k": "liver_nonbyte_aligned",
}


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def node(tmp_path, port):
    with running_node(tmp_path / "node", peers={"workstation": local_peer(port, "DEST")}) as running:
        yield running


def renamed(path, study):
    """The set repeats its UIDs and patients, and some files have none."""
    dataset = pydicom.dcmread(path, force=True)
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID, dataset.SOPInstanceUID = study, new_uid(), new_uid()
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    dataset.PatientID = dataset.PatientName = dataset.PatientBirthDate = dataset.IssuerOfPatientID = ""
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    buffer, (implicit, little) = io.BytesIO(), dataset.original_encoding
    dataset.file_meta.FileMetaInformationGroupLength = 0
    dataset.preamble = bytes(128)
    pydicom.dcmwrite(buffer, dataset, implicit_vr=implicit, little_endian=little, force_encoding=True)
    return dataset, buffer.getvalue()


def retrieve(tool, node, study, *options):
    keys = ("-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={study}")
    return run(tool, "-S", *keys, *options, "127.0.0.1", node.dicom.port)


def test_a_real_study_is_stored_found_moved_and_got(node, port, tmp_path):
    folder = sample("tilted-head-ct")
    sent = {
        dataset.SOPInstanceUID: dataset for dataset in map(pydicom.dcmread, sample_files("tilted-head-ct"))
    }
    study = next(iter(sent.values())).StudyInstanceUID
    run("echoscu", "127.0.0.1", node.dicom.port)
    run("storescu", "127.0.0.1", node.dicom.port, *(path for path in folder.iterdir() if path.is_file()))
    assert re.search(
        r"IS \[28 ?\]", retrieve("findscu", node, study, "-k", "NumberOfStudyRelatedInstances").stdout
    )
    with storescp(tmp_path / "moved", port) as moved:
        retrieve("movescu", node, study, "-aem", "DEST")
    (tmp_path / "got").mkdir()
    retrieve("getscu", node, study, "-od", tmp_path / "got")
    for copies in (received(moved), received(tmp_path / "got")):
        assert {key: one.PixelData for key, one in copies.items()} == {
            key: one.PixelData for key, one in sent.items()
        }


def test_findscu_can_cancel(node):
    store(node.archive, *series(1500))
    output = run(
        "findscu", "-v", "-S", "--cancel", 1, "-k", "QueryRetrieveLevel=IMAGE", "127.0.0.1", node.dicom.port
    ).stdout
    assert "Cancel" in output.partition("Final Find Response")[2] and output.count("(Pending)") < 1500


def test_every_readable_encoding_comes_back_with_identical_bytes(node, port, tmp_path):
    study, expected = new_uid(), {}
    for path in sample_files("encodings"):
        if path.name == MALFORMED:
            with pytest.raises(UnreadableDicomError, match="cut short"):
                store(node.archive, path.read_bytes())
            continue
        dataset, file = renamed(path, study)
        expected[dataset.SOPInstanceUID] = data_set_of(file)
        with RawPeer(node.dicom.port).associated(
            dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID
        ) as peer:
            assert peer.store(dataset.SOPInstanceUID, data_set_of(file)).Status == 0, path.name
    # A second node receives, because DCMTK does not know the newest transfer syntaxes.
    with running_node(tmp_path / "other", dicom={"port": port}) as other:
        retrieve("movescu", node, study, "-aem", "DEST")
        copies = {
            one.uid: data_set_of(b"".join(other.archive.file_chunks(one, one.transfer_syntax)))
            for one in other.archive.instances({})
        }
    assert len(copies) == 76 and copies == expected


@pytest.mark.parametrize("accepting", ["+xe", "+xi"], ids=["explicit", "implicit"])
def test_a_receiver_that_takes_only_uncompressed_gets_the_same_pixels(node, port, tmp_path, accepting):
    study, folder = new_uid(), sample("encodings")
    sent = {name: renamed(folder / f"{name}.dcm", study) for name in TWINS}
    store(node.archive, *(file for _, file in sent.values()))
    with storescp(tmp_path / "moved", port, accepting) as moved:
        retrieve("movescu", node, study, "-aem", "DEST")
    copies = received(moved)
    for name, twin in TWINS.items():
        copy, reference = copies[sent[name][0].SOPInstanceUID], pydicom.dcmread(folder / f"{twin}.dcm")
        assert not copy.file_meta.TransferSyntaxUID.is_compressed
        assert copy.PhotometricInterpretation == reference.PhotometricInterpretation, name
        # Decoders may round a lossy image differently by one.
        assert np.abs(copy.pixel_array.astype(np.int64) - reference.pixel_array).max() <= name.endswith(
            "J2KI"
        ), name
    lossy = copies[sent["US1_J2KI"][0].SOPInstanceUID]
    assert (sent["US1_J2KI"][0].PhotometricInterpretation, lossy.LossyImageCompression) == ("YBR_ICT", "01")


@pytest.mark.parametrize("process", ["+e1", "+eb"], ids=["lossless", "baseline"])
def test_jpeg_from_dcmtk_decodes_as_dcmtk_decodes_it(archive, tmp_path, process):
    run("dcmcjpeg", process, sample("encodings/US1_UNCR.dcm"), tmp_path / "jpeg")
    run("dcmdjpeg", tmp_path / "jpeg", tmp_path / "plain")
    (filed,) = store(archive, (tmp_path / "jpeg").read_bytes())
    ours = pydicom.dcmread(
        io.BytesIO(b"".join(archive.file_chunks(filed.instance, uid.ExplicitVRLittleEndian)))
    )
    difference = np.abs(ours.pixel_array.astype(int) - pydicom.dcmread(tmp_path / "plain").pixel_array)
    assert ours.PhotometricInterpretation == "RGB" and difference.max() <= (0 if process == "+e1" else 2)
