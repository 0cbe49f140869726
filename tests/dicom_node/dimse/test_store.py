import logging

import pytest
from pydicom import uid
from pynetdicom import ALL_TRANSFER_SYNTAXES, AllStoragePresentationContexts
from pynetdicom.sop_class import ModalityWorklistInformationFind, Verification

from tests.support.images import data_set_of, encoded, image
from tests.support.nodes import running_node
from tests.support.peers import association, local_peer
from tests.support.wire import RawPeer

PRIVATE_CLASS, PRIVATE_SYNTAX = "1.3.6.1.4.1.99999.1", "1.3.6.1.4.1.99999.2"


def stored_bytes(node):
    with node.archive.open(*node.archive.instances({})) as file:
        return data_set_of(file.read())


def test_echo_is_answered(node):
    with association(node.dicom.port, [Verification]) as peer:
        assert peer.send_c_echo().Status == 0


def test_every_storage_class_and_transfer_syntax_is_accepted(node):
    contexts = [
        (context.abstract_syntax, uid.ExplicitVRLittleEndian) for context in AllStoragePresentationContexts
    ]
    contexts += [(uid.CTImageStorage, syntax) for syntax in ALL_TRANSFER_SYNTAXES]
    for start in range(0, len(contexts), 128):
        with association(node.dicom.port, contexts[start : start + 128]) as peer:
            assert len(peer.accepted_contexts) == len(contexts[start : start + 128])


def test_a_service_that_we_do_not_offer_is_declined(node):
    with association(node.dicom.port, [Verification, ModalityWorklistInformationFind]) as peer:
        assert [context.abstract_syntax for context in peer.accepted_contexts] == [Verification]


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.DeflatedExplicitVRLittleEndian,
    ],
)
def test_the_bytes_are_kept_as_they_arrived(node, syntax):
    dataset = image(syntax=syntax)
    data = data_set_of(encoded(dataset))
    with RawPeer(node.dicom.port).associated(dataset.SOPClassUID, syntax) as peer:
        assert peer.store(dataset.SOPInstanceUID, data).Status == 0
    assert stored_bytes(node) == data


def test_a_private_class_in_a_private_syntax_is_stored(node):
    dataset = image(SOPClassUID=PRIVATE_CLASS)
    data = data_set_of(encoded(dataset))
    with RawPeer(node.dicom.port).associated(PRIVATE_CLASS, PRIVATE_SYNTAX) as peer:
        assert peer.store(dataset.SOPInstanceUID, data).Status == 0
    assert stored_bytes(node) == data


def test_a_broken_data_set_is_refused_and_the_association_goes_on(node, caplog):
    dataset = image(PatientName="SECRET^PHANTOM")
    data = data_set_of(encoded(dataset))
    with caplog.at_level(logging.DEBUG), RawPeer(node.dicom.port).associated(dataset.SOPClassUID) as peer:
        refusal = peer.store(dataset.SOPInstanceUID, data[:-6])
        assert (refusal.Status, node.archive.instances({})) == (0xC000, [])
        assert "7FE0,0010" in refusal.ErrorComment
        assert peer.store("2.25.9", data).Status == 0xA900
        assert peer.store(dataset.SOPInstanceUID, data).Status == 0
    assert "cut short" in caplog.text
    assert "SECRET" not in caplog.text


def test_the_free_space_floor_answers_a700(tmp_path):
    with (
        running_node(tmp_path, storage={"min_free_mb": 2**40}) as node,
        association(node.dicom.port, [uid.CTImageStorage]) as peer,
    ):
        assert peer.send_c_store(image()).Status == 0xA700
    assert list(tmp_path.rglob("*.dcm*")) == []


def test_a_peer_can_have_a_fallback_character_set(tmp_path):
    peers = {"old": local_peer(None, "SCANNER", character_set="ISO_IR 144")}
    dataset = image(SpecificCharacterSet=None, PatientName="ФАНТОМ".encode("iso8859_5"))
    with running_node(tmp_path, peers=peers) as node:
        with RawPeer(node.dicom.port).associated(dataset.SOPClassUID) as peer:
            peer.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset)))
        assert node.archive.study(dataset.StudyInstanceUID)["PatientName"] == "ФАНТОМ"
        assert node.archive.parsed(*node.archive.instances({})).PatientName == "ФАНТОМ"


@pytest.mark.parametrize(
    ("title", "host", "settings", "served"),
    [
        ("SCANNER", "127.0.0.1", {}, True),
        ("STRANGER", "127.0.0.1", {}, False),
        ("SCANNER", "127.0.0.9", {}, False),
        ("STRANGER", "127.0.0.1", {"allow_unknown_callers": True}, True),
    ],
)
def test_beyond_loopback_only_peers_are_served(tmp_path, title, host, settings, served):
    peers = {"scanner": {"aet": "SCANNER", "host": host}}
    with (
        running_node(tmp_path, dicom={"host": "0.0.0.0", **settings}, peers=peers) as node,
        association(node.dicom.port, [Verification], title) as peer,
    ):
        assert (peer.is_established, peer.is_rejected) == (served, not served)
