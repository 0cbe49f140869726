"""DICOMweb's renderedmpr and rendered3d."""

import io

import numpy as np
import pytest
from PIL import Image

from tests.support.images import ball, cube_scan
from tests.support.pictures import centroid, extent

MIP = {"renderingmethod": "maximum_ip", "window": "500,2,linear", "viewport": "96,96"}


@pytest.fixture(scope="module")
def get(api):
    volume = api.add(cube_scan(ball((10, -6, 4), 5)))
    url = f"{api.url}/dicomweb/studies/{volume['study']}/series/{volume['series']}"
    return lambda name, accept="image/png", **query: api.session.get(
        f"{url}/{name}", params=query, headers={"Accept": accept}
    )


def pixels(response):
    assert response.ok, response.text
    return np.asarray(Image.open(io.BytesIO(response.content)).convert("L"))


@pytest.mark.parametrize("name", ["rendered3d", "rendered3D"])
@pytest.mark.parametrize(
    ("orientation", "place"), [("a", (68, 40)), ("p", (28, 40)), ("l", (36, 40)), ("f", (68, 36))]
)
def test_the_volume_is_seen_from_the_side_asked_for(get, name, orientation, place):
    assert centroid(pixels(get(name, orientation=orientation, **MIP))) == pytest.approx(place, abs=0.3)


def test_a_plane_passes_through_the_point_looked_at_and_a_slab_reaches_further(get):
    camera = {"viewpointposition": "0,-100,0", "viewpointlookat": "0,-2,0", "viewpointup": "0,0,1"}
    assert extent(pixels(get("renderedmpr", **camera, **MIP)) > 127) == pytest.approx([12, 12], abs=1)
    assert extent(pixels(get("renderedmpr", mprslab=10, **camera, **MIP)) > 127) == pytest.approx(
        [20, 20], abs=1
    )


def test_a_swivel_is_an_animated_gif(get):
    response = get("rendered3d", "image/gif", swivelrange=360, animationstepsize=45, **MIP)
    assert Image.open(io.BytesIO(response.content)).n_frames == 8


def test_the_answer_can_say_how_it_was_rendered(get):
    response = get("rendered3d", renderedvolumetricmetadata="yes", **MIP)
    assert response.headers["Content-Type"].startswith("multipart/related")
    assert b"MAXIMUM_IP" in response.content and b"\x89PNG" in response.content


@pytest.mark.parametrize(
    "query",
    [{"mprslab": 5}, {"orientation": "x"}, {"match": "a=b"}, {"viewpointup": "0,0,0"}, {"viewpointup": "1"}],
)
def test_what_cannot_be_honoured_is_refused(get, query):
    assert get("rendered3d", **query).status_code in (400, 422)
