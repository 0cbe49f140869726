import re

import pytest
import requests

from storage.errors import SettingsError
from tests.support.nodes import serving
from viewer.api.app import ROUTES
from viewer.api.tokens import Role, Tokens

OPEN = {
    "/",
    "/healthz",
    "/readyz",
    "/studies/{uid}",
    "/rooms/{room}",
    "/api/v1/rooms/{room}/members",
    "/static/{name:.+}",
    "/api/v1/openapi.json",
    "/api/v1/session",
}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8080"}, 200),
        ({"Host": "[::1]"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Host": "rebound.example@localhost"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_host_and_origin_are_checked(api, headers, status):
    assert api.request("GET", "/studies", headers=headers).status_code == status


def test_listed_hosts_and_origins_are_let_in(tmp_path):
    allowed = {"allowed_hosts": ["node.example"], "allowed_origins": ["https://viewer.example"]}
    with serving(tmp_path, http=allowed) as api:
        for method in ("OPTIONS", "GET"):
            response = api.request(
                method, "/studies", headers={"Host": "node.example", "Origin": "https://viewer.example"}
            )
            assert response.ok and response.headers["Access-Control-Allow-Origin"] == "https://viewer.example"


def test_once_a_token_exists_every_route_with_data_needs_one(tmp_path):
    with serving(tmp_path) as api:
        assert api.request("GET", "/studies").ok
        tokens = Tokens(api.archive.index)
        reader, admin = tokens.create("viewer", Role.READER), tokens.create("owner", Role.ADMIN)
        for route in (route for route in ROUTES if route.path not in OPEN):
            assert (
                requests.request(route.method, api.url + re.sub("{.*?}", "1", route.path)).status_code == 401
            )
        as_reader = {"Authorization": f"Bearer {reader}"}
        assert api.request("GET", "/studies", headers=as_reader).ok
        assert api.problem("POST", "/studies/1/results", headers=as_reader)[0] == 403
        tokens.revoke("viewer")
        assert api.problem("GET", "/studies", headers=as_reader)[0] == 401
    assert not any(admin.encode() in path.read_bytes() for path in tmp_path.glob("index*"))


def test_beyond_loopback_http_needs_a_token_to_start_and_ever_after(tmp_path, archive):
    with (
        pytest.raises(SettingsError, match="voxport token create"),
        serving(tmp_path / "data", http={"host": "0.0.0.0"}),
    ):
        pass
    Tokens(archive.index).create("owner", Role.ADMIN)
    with serving(tmp_path / "data", http={"host": "0.0.0.0"}) as api:
        Tokens(archive.index).revoke("owner")
        assert api.problem("GET", "/studies")[0] == 401
