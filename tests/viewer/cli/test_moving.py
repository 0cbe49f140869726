"""Backup, restore and migration, by command."""

import json
from contextlib import closing

import pytest

from storage.archive import Archive
from storage.archive.checking import check
from storage.archive.deleting import delete
from storage.archive.moving import back_up, fill
from storage.archive.places import Places
from storage.errors import ConflictError, SettingsError
from storage.settings import StorageSettings
from tests.support.backends import as_settings, places_of
from tests.support.images import image, series, store
from tests.support.nodes import serving, voxport, write_settings
from tests.support.rooms import Member
from tests.support.structures import block_scan


def furnish(api):
    """Something of each kind that users store. Gives the paths that show them."""
    volume = api.add(block_scan())
    study = f"/studies/{volume['study']}"
    store(api.archive, image(StudyInstanceUID=volume["study"], PatientID="OTHER"))
    mark = {"kind": "length", "volume": volume["id"], "points": [(0, 0, 0), (3, 4, 0)], "text": "Größe"}
    api.call("POST", f"{study}/annotations", mark)
    structures = f"/volumes/{volume['id']}/structures"
    made = api.call("POST", structures, {"name": "All"})
    api.call("POST", f"{structures}/{made['id']}/edits", {"tool": "threshold", "low": -2000, "high": 4000})
    room = api.call("POST", "/rooms", {"study": volume["study"]})
    Member(api, room["guest_path"], "Bo").do("chat", text="Hello")
    token = api.call("POST", "/tokens", {"name": "owner", "role": "admin"})["token"]
    api.session.headers["Authorization"] = f"Bearer {token}"
    events = f"/rooms/{room['id']}/events?limit=3"
    return ["/studies", f"{study}/annotations", structures, "/conflicts", events, "/audit?action=change"]


def shown(api, paths):
    found = {path: api.call("GET", path)["items"] for path in paths}
    assert all(found.values())
    return found | {paths[-1]: [one for one in found[paths[-1]] if "command line" not in one["actor"]]}


def succeeds(*arguments):
    done = voxport(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def verified_once_restored(backup, folder):
    assert fill(backup, folder, StorageSettings(), Places(), quietly).faults == []
    with closing(Archive(folder)) as archive:
        report = check(archive, rebuild=False, on_progress=quietly)
    assert report.faults == []
    return report.verified


def quietly(*_):
    pass


def test_one_command_moves_a_node_to_postgres_and_s3_and_a_backup_brings_it_back(
    tmp_path, postgres, object_store
):
    with serving(tmp_path / "node/data") as api:
        before, headers = shown(api, paths := furnish(api)), api.session.headers
    places = {"index": postgres.database(), "s3": object_store.bucket()}
    config = ("--config", write_settings(tmp_path / "node", more=as_settings(places)))
    assert "voxport migrate" in voxport("check", *config).stderr
    assert "0 faults" in succeeds("migrate", *config)
    with serving(tmp_path / "replica", **places) as api:
        api.session.headers = headers
        assert shown(api, paths) == before
        added = api.add(series())  # The numbering of rows goes on from where it was.
        api.call("DELETE", f"/studies/{added['study']}")
        succeeds("backup", tmp_path / "backup", *config)
    assert "not empty" in voxport("restore", tmp_path / "backup", *config).stderr
    again = {"index": postgres.database(), "s3": object_store.bucket()}
    for name, target in (("plain", {}), ("scaled", again)):
        config = ("--config", write_settings(tmp_path / name, more=as_settings(target)))
        succeeds("restore", tmp_path / "backup", *config)
        report = json.loads(succeeds("check", "--json", *config))
        assert report["verified"] == len(block_scan()) + 1 and report["faults"] == []
        with serving(tmp_path / name / "data", **target) as api:
            api.session.headers = headers
            assert shown(api, paths) == before


def test_a_backup_is_whole_although_studies_come_and_go_while_it_is_made(archive, tmp_path):
    kept, doomed, late = series(70), series(2), series(2)
    store(archive, *kept, *doomed)

    def meddle(done, _total):
        if done == 1:
            delete(archive, doomed[0].StudyInstanceUID)
            store(archive, *late)

    for hook, copied, total in ((meddle, 70, 70), (quietly, 2, 72)):
        report = back_up(archive, tmp_path / "backup", hook)
        assert (report.copied, report.faults) == (copied, [])
        assert verified_once_restored(tmp_path / "backup", tmp_path / str(total)) == total


def test_a_damaged_file_is_reported_and_never_replaces_its_good_copy(tmp_path):
    with closing(Archive(tmp_path / "data")) as archive:
        store(archive, image())
        back_up(archive, tmp_path / "good", quietly)
    (path,) = (tmp_path / "data").rglob("*.dcm")
    path.write_bytes(path.read_bytes()[:-1] + b"\xff")
    done = voxport("backup", tmp_path / "new", "--data", tmp_path / "data")
    assert done.returncode == 1 and "does not match its checksum" in done.stderr
    succeeds("backup", tmp_path / "good", "--data", tmp_path / "data")
    assert verified_once_restored(tmp_path / "good", tmp_path / "restored") == 1
    assert "neither empty nor" in voxport("backup", tmp_path, "--data", tmp_path / "data").stderr


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_backup_is_changed_by_nothing_but_its_own_archive(archive, tmp_path):
    store(archive, *series())
    back_up(archive, backup := tmp_path / "backup", quietly)
    before = contents(backup)
    assert verified_once_restored(backup, tmp_path / "restored") == 3
    for other in ("empty", "restored"):
        with (
            closing(Archive(tmp_path / other)) as stranger,
            pytest.raises(ConflictError, match="another archive"),
        ):
            back_up(stranger, backup, quietly)
    with pytest.raises(SettingsError, match="is a backup"):
        Archive(backup)
    assert contents(backup) == before


def test_a_damaged_copy_stops_a_restore_until_the_next_backup_has_repaired_it(archive, tmp_path):
    store(archive, *series())
    back_up(archive, backup := tmp_path / "backup", quietly)
    cut, changed, _ = backup.rglob("*.dcm")
    cut.write_bytes(b"cut")
    changed.write_bytes(changed.read_bytes()[:-1] + b"\xff")
    done = voxport("restore", backup, "--data", tmp_path / "new")
    assert done.returncode == 1 and "2 faults" in done.stdout and "--despite-faults" in done.stderr
    assert [back_up(archive, backup, quietly, verify=verify).copied for verify in (False, True)] == [1, 1]
    assert verified_once_restored(backup, tmp_path / "new") == 3


@pytest.mark.parametrize("in_bucket", [False, True])
def test_a_second_index_never_gets_hold_of_a_nodes_files(tmp_path, postgres, object_store, in_bucket):
    bucket, live = object_store.bucket() if in_bucket else None, tmp_path / "live"
    with closing(Archive(live, places=places_of(postgres.database(), bucket))) as archive:
        store(archive, image())
        back_up(archive, tmp_path / "backup", quietly)
    with pytest.raises(SettingsError, match="was used with PostgreSQL or S3"):
        Archive(live)
    drill = places_of(postgres.database(), bucket)
    with pytest.raises(SettingsError, match="another index"):
        Archive(live, places=drill)
    with pytest.raises(SettingsError, match="another index"):
        fill(tmp_path / "backup", live, StorageSettings(), drill, quietly)
    assert not (live / "index.sqlite").exists()
    if not in_bucket:
        (live / "store-id").unlink()
        assert fill(tmp_path / "backup", live, StorageSettings(), drill, quietly).copied == 0


def test_a_node_that_was_probed_can_still_be_rebuilt_and_moved(tmp_path, postgres):
    with serving(tmp_path / "data") as api:
        api.add(series())
        assert all(api.session.get(f"{api.url}/{probe}").ok for probe in ("readyz", "metrics"))
    (tmp_path / "data/index.sqlite").unlink()
    succeeds("check", "--rebuild", "--data", tmp_path / "data")
    config = ("--config", write_settings(tmp_path, more=as_settings({"index": postgres.database()})))
    assert "voxport migrate" in voxport("token", "create", "early", "--role", "admin", *config).stderr
    assert "3 files" in succeeds("migrate", *config)
    succeeds("backup", tmp_path / "backup", *config)
    assert "is a backup" in voxport("audit", "--data", tmp_path / "backup").stderr
