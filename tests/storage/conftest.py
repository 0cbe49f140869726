"""Every test of an archive runs on both databases."""

from contextlib import closing

import pytest

from storage.archive import Archive
from tests.support.backends import places_of


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def new_places(request):
    if request.param == "sqlite":
        return places_of
    server = request.getfixturevalue("postgres")
    return lambda: places_of(server.database())


@pytest.fixture
def reopen(tmp_path, new_places):
    places = new_places()
    return lambda settings=None: Archive(tmp_path / "data", settings, places=places)


@pytest.fixture
def archive(reopen):
    with closing(reopen()) as opened:
        yield opened
