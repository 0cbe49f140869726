import shutil
from contextlib import closing

import boto3
import pytest

from storage.archive import Archive
from storage.archive.checking import check
from storage.archive.deleting import delete
from storage.errors import SettingsError, UnavailableError
from tests.support.backends import places_of
from tests.support.images import encoded, image, series, store


@pytest.fixture
def bucket(object_store):
    return object_store.bucket(prefix="site/one", cache_mb=1)


def whole(archive):
    return [b"".join(archive.file_chunks(one, one.transfer_syntax)) for one in archive.instances({})]


def test_files_of_any_size_come_back_from_the_bucket_and_the_cache_keeps_to_its_size(tmp_path, bucket):
    datasets = series(5, PixelData=bytes(range(250)) * 1600)
    datasets[0].PixelData = bytes(range(250)) * 80_000  # In three parts.
    with closing(Archive(tmp_path, places=places_of(s3=bucket))) as archive:
        store(archive, *datasets)
        assert sum(path.stat().st_size for path in tmp_path.rglob("*.dcm*")) <= 1 << 20
    shutil.rmtree(tmp_path / "cache")
    with closing(Archive(tmp_path, places=places_of(s3=bucket))) as archive:
        assert whole(archive) == [encoded(one) for one in datasets]
        delete(archive, datasets[0].StudyInstanceUID)
        assert list(archive.files.list_keys()) == list(tmp_path.rglob("*.dcm*")) == []


def test_check_looks_at_the_bucket_and_not_the_cache(tmp_path, bucket):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
    client = boto3.client("s3", endpoint_url=bucket["endpoint"], **keys)
    with closing(Archive(tmp_path, places=places_of(s3=bucket))) as archive:
        changed, missing, _ = (f"site/one/files/{one.instance.file_key}" for one in store(archive, *series()))
        client.put_object(Bucket=bucket["bucket"], Key=changed, Body=encoded(image()))
        client.delete_object(Bucket=bucket["bucket"], Key=missing)
        report = check(archive, rebuild=False, on_progress=lambda *_: None)
    assert [fault.problem.partition(";")[0] for fault in report.faults] == [
        "its file does not match its checksum",
        "its file is missing",
    ]


def test_a_bucket_that_is_not_there_is_named(tmp_path, bucket):
    with pytest.raises(UnavailableError, match="the bucket absent"):
        Archive(tmp_path, places=places_of(s3=bucket | {"bucket": "absent"}))


def test_an_index_is_never_used_with_another_store(tmp_path, postgres, object_store, bucket):
    index = postgres.database()
    Archive(tmp_path / "first", places=places_of(index, bucket)).close()
    for other in (object_store.bucket(), None):
        with pytest.raises(SettingsError, match="another file store"):
            Archive(tmp_path / "second", places=places_of(index, other))
    with closing(Archive(tmp_path / "plain")) as archive:
        store(archive, image())
    for places in (places_of(s3=bucket), places_of(postgres.database())):
        with pytest.raises(SettingsError, match="voxport migrate"):
            Archive(tmp_path / "plain", places=places)
