"""Our direct path gives the same messages as pynetdicom's."""

import io
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynetdicom import dimse_messages, dimse_primitives
from pynetdicom.dsutils import encode
from pynetdicom.pdu import P_DATA_TF

from dicom_node.dimse.commands import Command, Operation, decode_command, encode_command
from dicom_node.dimse.wire import IS_COMMAND, IS_LAST, fragments, split_values
from dicom_node.errors import ProtocolError

SHORTS = st.integers(0, 0xFFFF)
UIDS = st.integers(1, 10**30).map("2.25.{}".format)
TITLES = st.text("ABC_1", min_size=1, max_size=16)


def theirs(kind, direction, **fields):
    primitive, message = getattr(dimse_primitives, kind)(), getattr(dimse_messages, f"{kind}_{direction}")()
    for name, value in fields.items():
        setattr(primitive, name, value)
    message.primitive_to_message(primitive)
    return message


@given(SHORTS, UIDS, UIDS, TITLES, st.binary(min_size=2, max_size=300), st.integers(4, 200))
def test_a_store_request_is_the_same_pdus(number, sop_class, instance, title, data, size):
    message = theirs(
        "C_STORE",
        "RQ",
        MessageID=number,
        Priority=0,
        AffectedSOPClassUID=sop_class,
        AffectedSOPInstanceUID=instance,
        MoveOriginatorApplicationEntityTitle=title,
        MoveOriginatorMessageID=number,
        DataSet=io.BytesIO(data),
    )
    ours = Command(Operation.STORE, sop_class, message_id=number, priority=0, sop_instance=instance)
    ours.originator, ours.originator_id = title, number
    command = encode_command(ours, has_data=True)
    pdus = fragments(3, IS_COMMAND | IS_LAST, command, size) + fragments(3, IS_LAST, data, size)
    assert b"".join(pdus) == b"".join(P_DATA_TF(part).encode() for part in message.encode_msg(3, size + 6))
    assert decode_command(command) == ours


@given(SHORTS, UIDS, SHORTS, SHORTS, st.sampled_from([0, 0xFF00, 0xB000, 0xA702]))
def test_a_move_response_is_the_same_command(number, sop_class, completed, failed, status):
    counts = {
        "NumberOfCompletedSuboperations": completed,
        "NumberOfFailedSuboperations": failed,
        "ErrorComment": "why",
    }
    message = theirs(
        "C_MOVE",
        "RSP",
        MessageIDBeingRespondedTo=number,
        AffectedSOPClassUID=sop_class,
        Status=status,
        **counts,
    )
    ours = Command(Operation.MOVE, sop_class, message_id=number).response(
        status, "why", completed=completed, failed=failed
    )
    assert encode_command(ours, has_data=False) == encode(message.command_set, True, True)


@given(st.binary(max_size=60))
def test_any_bytes_parse_or_raise_a_protocol_error(data):
    with suppress(ProtocolError):
        assert decode_command(data).field
    with suppress(ProtocolError):
        assert sum(6 + len(value) for _, _, value in split_values(memoryview(bytes(6) + data))) == len(data)


def test_a_value_that_overruns_its_pdu_is_refused():
    with pytest.raises(ProtocolError):
        list(split_values(memoryview(bytes(6) + b"\0\0\0\x09\1\3abc")))
