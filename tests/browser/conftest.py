import pytest

from tests.support.browser import open_study
from tests.support.images import ball, cube_scan, new_uid


@pytest.fixture
def sphere(api, page):
    """A ball of 1000 HU and 15 mm radius in a 49 mm cube, open in the page. Its patient has no prior."""
    volume = api.add(cube_scan(ball(0, 15), 49, PatientID=new_uid()))
    open_study(page, api, volume["study"])
    return volume
