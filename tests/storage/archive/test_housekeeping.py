import os
from contextlib import closing

import pytest

from dicom_node.transfers.send import queue_send
from storage.archive import Archive
from storage.archive.checking import check
from storage.archive.deleting import apply_retention, delete
from storage.archive.settling import Keep, list_conflicts, settle
from storage.dicom.attributes import Level
from storage.errors import ConflictError, NotFoundError
from storage.index.query import Query
from storage.settings import RetentionSettings
from tests.support.images import encoded, image, series, store

EVERYTHING = RetentionSettings(max_age_days=1e-12, min_age_minutes=0)


def files_in(tmp_path):
    return sorted((tmp_path / "data/files").rglob("*.dcm*"))


def checked(archive, rebuild=False):
    return check(archive, rebuild=rebuild, on_progress=lambda *_: None)


def queued(archive, datasets):
    instances = [filed.instance for filed in store(archive, *datasets)]
    with archive.index.write() as index:
        return queue_send(index, "pacs", instances)


def test_deleting_a_series_recounts_its_study_and_the_last_takes_the_study(archive, tmp_path):
    ct = series(3)
    study = ct[0].StudyInstanceUID
    store(archive, *ct, image(StudyInstanceUID=study, Modality="MR"))
    assert delete(archive, study, ct[0].SeriesInstanceUID) == 3
    left = archive.study(study)
    assert (left["ModalitiesInStudy"], left["NumberOfStudyRelatedSeries"], len(files_in(tmp_path))) == (
        "MR",
        "1",
        1,
    )
    delete(archive, study)
    assert archive.find(Query(Level.STUDY)) == files_in(tmp_path) == []


@pytest.mark.parametrize("pattern", ["", "*", " ", "2.25.1\\2.25.2"])
def test_a_pattern_deletes_nothing(archive, pattern):
    store(archive, image(StudyInstanceUID="2.25.1"))
    for uids in ((pattern,), ("2.25.1", pattern)):
        with pytest.raises(NotFoundError):
            delete(archive, *uids)


def test_a_delete_that_is_cut_short_after_its_commit_is_finished_at_the_next_start(
    archive, reopen, tmp_path, monkeypatch
):
    store(archive, image(StudyInstanceUID="2.25.1"))
    monkeypatch.setattr(archive, "unlink_discarded", lambda: None)
    delete(archive, "2.25.1")
    assert (archive.instances({}), len(files_in(tmp_path))) == ([], 1)
    reopen().close()
    assert files_in(tmp_path) == []


def test_what_a_job_still_needs_is_deleted_only_by_force(archive):
    datasets = series()
    job = queued(archive, datasets)
    with pytest.raises(ConflictError, match=job.id):
        delete(archive, datasets[0].StudyInstanceUID)
    assert delete(archive, datasets[0].StudyInstanceUID, force=True) == 3


def test_retention_by_size_drops_the_oldest_first_and_a_dry_run_drops_nothing(archive):
    datasets = [image(PixelData=bytes(400_000)) for _ in range(4)]
    store(archive, *datasets)
    limit, oldest = (
        RetentionSettings(max_size_mb=1, min_age_minutes=0),
        [one.StudyInstanceUID for one in datasets[:2]],
    )
    assert (apply_retention(archive, limit, dry_run=True).dropped, len(archive.instances({}))) == (oldest, 4)
    assert (apply_retention(archive, limit).dropped, len(archive.instances({}))) == (oldest, 2)


def test_retention_leaves_what_is_young_or_may_still_be_arriving(archive):
    store(archive, image())
    for settings in (
        RetentionSettings(max_age_days=1, min_age_minutes=0),
        RetentionSettings(max_size_mb=1e-6),
    ):
        assert apply_retention(archive, settings).dropped == []


@pytest.mark.parametrize(
    ("state", "kept"), [("queued", True), ("running", True), ("failed", True), ("cancelled", False)]
)
def test_retention_never_drops_what_is_unsent(archive, state, kept):
    job = queued(archive, series())
    with archive.index.write() as index:
        index.jobs.change(job.id, state=state)
    report = apply_retention(archive, EVERYTHING)
    assert (len(report.kept), len(archive.instances({}))) == ((1, 3) if kept else (0, 0))


@pytest.mark.parametrize("keep", list(Keep))
def test_settling_keeps_the_chosen_content_and_deletes_the_other(archive, tmp_path, keep):
    dataset = image()
    first = encoded(dataset)
    dataset.PixelData = bytes(32)
    store(archive, first, dataset)
    assert apply_retention(archive, EVERYTHING).kept[0].reason == "it has a conflict that is not settled"
    settle(archive, list_conflicts(archive)[0].id, keep)
    assert [path.read_bytes() for path in files_in(tmp_path)] == [
        first if keep is Keep.CURRENT else encoded(dataset)
    ]
    assert (list_conflicts(archive), checked(archive).verified, checked(archive).faults) == ([], 1, [])


def test_settling_never_merges_two_patients(archive):
    study = "2.25.1"
    store(archive, image(StudyInstanceUID=study), image(StudyInstanceUID=study, PatientID="OTHER"))
    (conflict,) = list_conflicts(archive)
    assert (conflict.current["PatientID"], conflict.newcomer["PatientID"]) == ("PHANTOM", "OTHER")
    with pytest.raises(ConflictError, match="never merged"):
        settle(archive, conflict.id, Keep.NEWCOMER)
    delete(archive, study)
    settle(archive, conflict.id, Keep.NEWCOMER)
    assert archive.study(study)["PatientID"] == "OTHER"


def test_check_finds_changed_missing_and_stray_files(archive, tmp_path):
    datasets = series(4)
    store(archive, *datasets)
    changed, missing, garbled, _ = files_in(tmp_path)
    changed.write_bytes(changed.read_bytes()[:-1] + b"\xff")
    garbled.write_bytes(os.urandom(200) + garbled.read_bytes()[200:])
    missing.unlink()
    changed.with_name("stray.dcm").write_bytes(encoded(stray := image()))
    report = checked(archive)
    assert report.verified == 1
    assert {fault.instance: fault.problem.partition(";")[0] for fault in report.faults} == {
        datasets[0].SOPInstanceUID: "its file does not match its checksum",
        datasets[1].SOPInstanceUID: "its file is missing",
        datasets[2].SOPInstanceUID: "its file does not match its checksum",
        stray.SOPInstanceUID: "it is not in the index",
    }


def test_a_lost_index_is_rebuilt_as_it_was(tmp_path, new_places):
    def state(archive):
        held = [(conflict.instance, conflict.reason) for conflict in list_conflicts(archive)]
        return archive.find(Query(Level.IMAGE)), archive.instances({}), held

    datasets = series(5, PatientName="ФАНТОМ")
    with closing(Archive(tmp_path / "data", places=new_places())) as archive:
        store(archive, *datasets, image(SOPInstanceUID=datasets[0].SOPInstanceUID))
        before = state(archive)
    for name in ("index.sqlite", "store-id"):
        (tmp_path / "data" / name).unlink(missing_ok=True)
    with closing(Archive(tmp_path / "data", places=new_places())) as archive:
        assert len(checked(archive).faults) == 6
        assert (checked(archive, rebuild=True).indexed, checked(archive).faults) == (6, [])
        assert state(archive) == before
