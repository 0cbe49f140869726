"""Connections that misbehave, and the traps of pynetdicom's own transport."""

import logging
import socket
import struct
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid
from pynetdicom.pdu_primitives import UserIdentityNegotiation
from pynetdicom.sop_class import StudyRootQueryRetrieveInformationModelFind, Verification

from dicom_node.dimse.wire import Wire
from tests.support.images import data_set_of, encoded, image, item, series
from tests.support.nodes import running_node
from tests.support.peers import association
from tests.support.waiting import until
from tests.support.wire import RawPeer, associate_request, command, p_data, pdu, store_request

CT = uid.CTImageStorage


def serving_threads():
    return sum(thread.name == "dicom" for thread in threading.enumerate())


def still_stores(node):
    dataset = image()
    with RawPeer(node.dicom.port).associated(CT) as peer:
        return peer.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset))).Status == 0


def test_nagle_is_off_and_large_pdus_are_offered(node):
    with socket.create_connection(("127.0.0.1", node.dicom.port)) as connection:
        assert Wire(connection, 1).connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    with association(node.dicom.port, [Verification]) as peer:
        assert peer.acceptor.maximum_length >= 128 << 10


def test_titles_padded_with_nuls_are_trimmed(tmp_path):
    only_peers = {
        "dicom": {"allow_unknown_callers": False},
        "peers": {"ct": {"aet": "SCANNER", "host": "127.0.0.1"}},
    }
    with (
        running_node(tmp_path, **only_peers) as node,
        RawPeer(node.dicom.port).associated(CT, padding=b"\0") as peer,
    ):
        assert peer.acceptance[20:36].strip() == b"SCANNER"


def test_fifty_associations_at_once_all_store(node):
    all_open, datasets = threading.Barrier(50), series(50)

    def push(dataset):
        with RawPeer(node.dicom.port).associated(CT) as peer:
            all_open.wait(60)
            return peer.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset))).Status

    with ThreadPoolExecutor(50) as pool:
        assert list(pool.map(push, datasets)) == [0] * 50
    assert len(node.archive.instances({})) == 50


def test_past_the_limit_a_caller_is_told_to_come_back(tmp_path):
    with running_node(tmp_path, dicom={"max_associations": 1}) as node:
        with RawPeer(node.dicom.port).associated(CT), RawPeer(node.dicom.port) as second:
            second.send(associate_request(CT))
            assert second.read() == (3, b"\0\2\3\2")
        until(lambda: not serving_threads())
        assert still_stores(node)


def test_probes_and_silent_connections_take_no_slot_and_leave_no_trace(tmp_path, caplog):
    with (
        caplog.at_level(logging.DEBUG, "dicom_node"),
        running_node(tmp_path, dicom={"max_associations": 1}) as node,
    ):
        with ExitStack() as stack:
            for _ in range(40):
                stack.enter_context(socket.create_connection(("127.0.0.1", node.dicom.port)))
            with association(node.dicom.port, [Verification]) as peer:
                assert peer.send_c_echo().Status == 0
        until(lambda: not serving_threads())
    assert [record for record in caplog.records if record.name.startswith("dicom_node")] == []


@pytest.mark.parametrize(
    "sent",
    [
        b"",
        associate_request(CT)[:40],
        associate_request(CT) + store_request(CT, "2.25.1") + p_data(0, bytes(900))[:500],
    ],
    ids=["nothing", "inside the request", "inside a data set"],
)
def test_a_peer_that_stalls_is_closed_by_the_deadline_and_leaves_nothing(tmp_path, sent):
    with running_node(tmp_path, dicom={"timeout": 0.5}) as node, RawPeer(node.dicom.port) as peer:
        peer.send(sent)
        until(peer.is_ended)
        until(lambda: not serving_threads())
    assert list(tmp_path.rglob("*.dcm*")) == []


def test_an_instance_is_spooled_in_the_data_folder_and_removed_if_its_sender_vanishes(
    node, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", "/nonexistent")
    with RawPeer(node.dicom.port).associated(CT) as peer:
        peer.send(store_request(CT, "2.25.1") + p_data(0, bytes(100_000)) * 12)
        until(lambda: node.archive.is_receiving_from("SCANNER"))
    until(lambda: not list(tmp_path.rglob("*.dcm*")))


@pytest.mark.parametrize("associated", [False, True])
@pytest.mark.parametrize(
    "sent",
    [
        struct.pack(">BxL", 4, 0xFFFFFFF0),
        struct.pack(">BxL", 1, 0x7FFFFFFF),
        b"GET / HTTP/1.1\r\n\r\n",
        pdu(1, bytes(range(200))),
        pdu(4, struct.pack(">LBB", 5000, 1, 3) + b"short"),
        p_data(3, b"not a command"),
        p_data(2, b"data before any command"),
        p_data(3, bytes(8), context=99),
        p_data(1, bytes(40_000)) * 2,
        pdu(6, bytes(4)),
    ],
    ids=[
        "huge data",
        "huge request",
        "http",
        "garbled",
        "overrun",
        "command",
        "order",
        "context",
        "endless",
        "release reply",
    ],
)
def test_bad_bytes_end_that_association_at_once_and_no_other(node, sent, associated):
    bystander, dataset = RawPeer(node.dicom.port).associated(CT), image()
    with bystander, RawPeer(node.dicom.port) as peer:
        (peer.associated(CT) if associated else peer).send(sent)
        peer.socket.settimeout(5)  # Far inside the node's own timeout.
        assert peer.is_ended()
        assert bystander.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset))).Status == 0


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 1200), st.binary(min_size=1, max_size=3)), min_size=1, max_size=4))
def test_a_damaged_conversation_never_raises_anything_unexpected(node, caplog, damage):
    dataset = image(SOPInstanceUID="2.25.2", StudyInstanceUID="2.25.3", SeriesInstanceUID="2.25.4")
    script = bytearray(
        associate_request(CT) + store_request(CT, "2.25.2") + p_data(2, data_set_of(encoded(dataset)))
    )
    for place, replacement in damage:
        script[place % len(script) : place % len(script) + len(replacement)] = replacement
    with RawPeer(node.dicom.port) as peer, suppress(OSError):
        peer.send(script)
        peer.socket.shutdown(socket.SHUT_WR)
        while peer.read()[0]:
            pass
    assert [
        r.exc_text for r in caplog.records if r.name.startswith("dicom_node") and r.levelno >= logging.ERROR
    ] == []


def test_an_operation_that_we_do_not_offer_is_answered(node):
    with RawPeer(node.dicom.port).associated(CT) as peer:
        peer.send(
            command(CommandField=0x0110, MessageID=3, CommandDataSetType=0x101, RequestedSOPClassUID=CT)
        )
        assert peer.response().Status == 0x0211


def test_nothing_that_we_log_holds_a_password_or_a_query_key(node, caplog):
    identity = UserIdentityNegotiation()
    identity.user_identity_type, identity.primary_field, identity.secondary_field = 2, b"user", b"SECRET"
    model = StudyRootQueryRetrieveInformationModelFind
    with caplog.at_level(logging.DEBUG), association(node.dicom.port, [model], ext_neg=[identity]) as peer:
        list(
            peer.send_c_find(
                item(QueryRetrieveLevel="STUDY", PatientName="SECRET", StudyDate="SECRET"), model
            )
        )
    ours = [record.getMessage() for record in caplog.records if record.threadName == "dicom"]
    assert ours and not any("SECRET" in message for message in ours)
