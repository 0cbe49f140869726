import io
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from pydicom import uid

from storage.archive import Outcome
from storage.dicom.attributes import Level
from storage.errors import NewerFormatError, StorageFullError, TooLargeError, UnreadableDicomError
from storage.index.query import Query
from storage.index.tables import metadata
from storage.settings import StorageSettings
from tests.support.images import encoded, image, series, store


def files_in(tmp_path):
    return sorted((tmp_path / "data").rglob("*.dcm*"))


def conflicts(archive):
    with archive.index.read() as index:
        return index.conflicts.find()


def test_a_file_is_kept_byte_for_byte_under_a_name_that_owes_nothing_to_it(archive, tmp_path):
    data = encoded(image(SOPInstanceUID="2.25.777777777", PatientName="../../x"))
    store(archive, data)
    (path,) = files_in(tmp_path)
    assert path.read_bytes() == data
    assert "777777777" not in str(path)


def test_the_file_and_its_folder_are_synced_before_the_row_is_committed(archive, monkeypatch, tmp_path):
    synced, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (real(fd), synced.append(os.fstat(fd).st_ino)))
    before_commit = []
    archive.listeners = [lambda *_: before_commit.extend(synced)]
    store(archive, image())
    (path,) = files_in(tmp_path)
    assert {one.stat().st_ino for one in (path, *path.parents[:3])} <= set(before_commit)
    with archive.index.write() as index:
        asked = (
            "PRAGMA synchronous" if index.connection.dialect.name == "sqlite" else "SHOW synchronous_commit"
        )
        assert index.connection.exec_driver_sql(asked).scalar() in (2, "on")  # 2 is FULL.


def test_the_same_instance_from_many_senders_at_once_is_kept_once(archive, tmp_path):
    data = encoded(image())
    with ThreadPoolExecutor(8) as pool:
        outcomes = [filed.outcome for filed in pool.map(lambda _: store(archive, data)[0], range(8))]
    assert sorted(outcomes) == [Outcome.DUPLICATE] * 7 + [Outcome.STORED]
    assert len(files_in(tmp_path)) == 1


def test_the_same_content_in_another_encoding_is_a_duplicate(archive):
    dataset = image()
    store(archive, dataset)
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    assert store(archive, dataset)[0].outcome is Outcome.DUPLICATE


def test_other_content_under_one_uid_is_kept_and_the_first_stays_current(archive, tmp_path):
    dataset = image()
    first = encoded(dataset)
    dataset.PixelData = bytes(32)
    store(archive, first, dataset, dataset)
    with archive.open(*archive.instances({})) as current:
        assert current.read() == first
    assert [conflict.reason for conflict in conflicts(archive)] == ["different-content"]
    assert len(files_in(tmp_path)) == 2


@pytest.mark.parametrize(
    "other",
    [
        {"PatientID": "OTHER"},
        {"PatientID": ""},
        {"PatientName": "PHANTOM^OTHER"},
        {"PatientBirthDate": "19990101"},
    ],
)
def test_one_study_uid_under_two_patients_is_never_merged(archive, other):
    first = image(PatientBirthDate="20000101")
    _, held = store(archive, first, image(StudyInstanceUID=first.StudyInstanceUID, **other))
    assert held.conflict.reason == "different-patient"
    assert next(iter(other)) in held.conflict.detail
    assert [instance.uid for instance in archive.instances({})] == [first.SOPInstanceUID]


def test_another_spelling_of_the_same_name_joins_the_study(archive):
    first = image(PatientName="PHANTOM^TEST")
    store(archive, first, image(StudyInstanceUID=first.StudyInstanceUID, PatientName="Phantom^Test^^^"))
    assert archive.study(first.StudyInstanceUID)["NumberOfStudyRelatedInstances"] == "2"


def test_one_series_uid_in_two_studies_is_held_apart(archive):
    first = image()
    assert (
        store(archive, first, image(SeriesInstanceUID=first.SeriesInstanceUID))[1].conflict.reason
        == "different-study"
    )


def test_a_shared_or_empty_patient_id_does_not_make_one_person(archive):
    store(
        archive,
        *(image(PatientID="7", IssuerOfPatientID=site) for site in ("NORTH", "NORTH", "SOUTH")),
        image(PatientID="7", IssuerOfPatientID="SOUTH", PatientName="PHANTOM^OTHER"),
        *(image(PatientID="") for _ in range(2)),
    )
    people = archive.find(Query(Level.PATIENT, returning=("PatientID", "NumberOfPatientRelatedStudies")))
    assert sorted(tuple(person.values()) for person in people) == [
        ("", "1"),
        ("", "1"),
        ("7", "1"),
        ("7", "1"),
        ("7", "2"),
    ]


def test_sending_an_instance_again_repairs_a_damaged_file(archive, tmp_path):
    data = encoded(image())
    store(archive, data)
    files_in(tmp_path)[0].write_bytes(data[:-1] + b"\xff")
    store(archive, data)
    assert [path.read_bytes() for path in files_in(tmp_path)] == [data]


@pytest.mark.parametrize(
    ("settings", "data", "error"),
    [
        ({}, encoded(image())[:-5], UnreadableDicomError),
        ({"min_free_mb": 2**40}, encoded(image()), StorageFullError),
        ({"max_instance_mb": 1}, encoded(image(PixelData=bytes(2 << 20))), TooLargeError),
    ],
    ids=["broken", "floor", "large"],
)
def test_a_refused_instance_leaves_nothing_behind(reopen, tmp_path, settings, data, error):
    with closing(reopen(StorageSettings(**settings))) as archive:
        with pytest.raises(error):
            store(archive, data)
        assert archive.instances({}) == files_in(tmp_path) == []


def test_a_batch_is_filed_whole_or_not_at_all(archive, tmp_path):
    with archive.receive() as one, archive.receive() as other:
        for incoming, dataset in zip((one, other), series(2), strict=True):
            incoming.write(encoded(dataset))
        with pytest.raises(KeyError), archive.storing([one, other]):
            raise KeyError
    assert archive.instances({}) == files_in(tmp_path) == []


def test_opening_clears_what_a_dead_writer_left_but_not_a_live_one(archive, reopen, tmp_path):
    dying = reopen()
    unfinished, unindexed, live = dying.receive(), dying.receive(), archive.receive()
    for incoming in (unfinished, unindexed, live):
        incoming.write(encoded(image()))
    unindexed.staged.publish()
    live.staged.publish()
    dying.close()
    reopen().close()
    assert [path.name for path in files_in(tmp_path)] == [Path(live.staged.key).name]
    live.close()


def test_the_migrations_build_the_tables_that_the_code_uses(archive):
    with archive.index.read() as index:
        assert compare_metadata(MigrationContext.configure(index.connection), metadata) == []


def test_a_newer_index_is_refused(archive, reopen):
    with archive.index.write() as index:
        index.connection.exec_driver_sql("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(NewerFormatError, match="index version 99"):
        reopen()


def test_a_newer_file_layout_is_refused(archive, reopen, tmp_path):
    (tmp_path / "data/layout-version").write_text("99\n")
    with pytest.raises(NewerFormatError, match="layout version 99"):
        reopen()


def test_an_object_that_belongs_to_no_study_is_stored(archive):
    palette = image(SOPClassUID=uid.ColorPaletteStorage, StudyInstanceUID=None, SeriesInstanceUID=None)
    assert archive.store_file(io.BytesIO(encoded(palette))).outcome is Outcome.STORED
