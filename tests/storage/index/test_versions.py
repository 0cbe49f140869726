from contextlib import closing

import pytest
from sqlalchemy.exc import DBAPIError

from storage.archive import Archive
from storage.archive.trail import NODE, AuditSearch
from storage.errors import UnavailableError
from storage.index import database
from tests.support.images import series, store


def test_an_index_of_version_1_opens_whole(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(database, "INDEX_VERSION", "1")
        with closing(Archive(tmp_path)) as archive:
            store(archive, *series())
            before = archive.instances({})
            with archive.index.read() as index:
                assert not index.connection.dialect.has_table(index.connection, "audit")
    with closing(Archive(tmp_path)) as archive:
        archive.trail.note("view", NODE)
        assert (archive.instances({}), len(archive.trail.search(AuditSearch(), 9))) == (before, 1)


@pytest.mark.parametrize("statement", ["UPDATE audit SET actor = 'other'", "DELETE FROM audit"])
def test_the_database_refuses_to_rewrite_the_audit_trail(archive, statement):
    archive.trail.note("view", NODE)
    with pytest.raises((DBAPIError, UnavailableError), match="append-only"), archive.index.write() as index:
        index.connection.exec_driver_sql(statement)
    assert [entry.actor for entry in archive.trail.search(AuditSearch(), 9)] == [NODE.name]
