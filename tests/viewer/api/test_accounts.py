import json
import time

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.nodes import Api, serving, voxport, write_settings
from tests.support.rooms import new_key
from viewer.api.accounts.roles import Role

PASSWORD = "phantom pässword"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with serving(folder := tmp_path_factory.mktemp("accounts")) as api:
        refused = api.problem("POST", "/tokens", {"name": "first", "role": "reader"})
        assert refused[0] == 409 and "first account an admin" in refused[1]
        token = api.call("POST", "/tokens", {"name": "owner", "role": "admin"})["token"]
    with serving(folder, http={"trusted_proxies": ["127.0.0.1"]}) as api:
        api.session.headers["Authorization"] = f"Bearer {token}"
        yield api


@pytest.fixture
def user(guarded):
    name = f"phantom-{new_key()[:8]}"
    guarded.call("POST", "/users", {"name": name, "password": PASSWORD, "role": "reporter"})
    return name


def browser_of(api, name=None, password=PASSWORD, address="192.0.2.1"):
    browser = Api(api.url)
    browser.session.headers.update({"Origin": api.url, "X-Forwarded-For": address})
    if name:
        browser.call("POST", "/session", {"name": name, "password": password})
    return browser


def test_a_user_signs_in_however_the_name_and_password_are_spelled_and_out_for_good(guarded, user):
    browser = browser_of(guarded, f" {user.upper()}", "phantom pa\u0308ssword")
    assert browser.call("GET", "/session")["account"] == {"name": user, "role": "reporter", "kind": "user"}
    assert (browser.request("GET", "/studies").ok, browser.problem("GET", "/users")[0]) == (True, 403)
    copied = browser.session.cookies.get_dict()
    browser.call("DELETE", "/session")
    assert browser.problem("GET", "/studies", cookies=copied)[0] == 401


def test_the_cookie_is_kept_from_scripts_and_other_sites_and_behind_tls_from_plain_http(guarded, user):
    response = browser_of(guarded).request(
        "POST", "/session", json={"name": user, "password": PASSWORD}, headers={"X-Forwarded-Proto": "https"}
    )
    assert {"HttpOnly", "SameSite=Strict", "Secure"} <= set(response.headers["Set-Cookie"].split("; "))


def test_the_index_holds_no_password_or_cookie(guarded, user):
    (cookie,) = browser_of(guarded, user).session.cookies.values()
    stored = b"".join(path.read_bytes() for path in guarded.running.settings.data.glob("index*"))
    assert b"$argon2id$" in stored and b"phantom p" not in stored and cookie.encode() not in stored
    assert "argon2" not in json.dumps(guarded.call("GET", "/users"))


@pytest.mark.parametrize("origin", [None, "null", "https://other.example"])
def test_a_cookie_changes_nothing_and_opens_no_socket_for_another_page(guarded, user, origin):
    browser = browser_of(guarded, user)
    assert browser.problem("DELETE", "/presets/1")[0] == 404
    assert browser.problem("DELETE", "/presets/1", headers={"Origin": origin})[0] == 403
    options = {"additional_headers": {"Cookie": "=".join(*browser.session.cookies.items())}, "proxy": None}
    with connect(url := f"ws{guarded.url[4:]}/api/v1/stream", origin=guarded.url, **options) as socket:
        assert socket.response.status_code == 101
    with pytest.raises(InvalidStatus, match="403"), connect(url, origin=origin, **options):
        pass


def test_a_role_holds_at_once_and_a_new_password_or_removal_ends_sessions(guarded, user):
    browser, other = browser_of(guarded, user), browser_of(guarded, user)
    guarded.call("PUT", f"/users/{user}", {"role": "admin"})
    assert browser.problem("DELETE", f"/users/{user}")[0] == 409
    assert browser.problem("PUT", f"/users/{user}", {"role": "reader"})[0] == 409
    assert browser.problem("PUT", "/session/password", {"current": "wrong", "password": "x" * 12})[0] == 403
    assert "10 to" in browser.problem("PUT", "/session/password", {"current": PASSWORD, "password": "x"})[1]
    browser.call("PUT", "/session/password", {"current": PASSWORD, "password": "x" * 12})
    assert [one.request("GET", "/users").status_code for one in (browser, other)] == [200, 401]
    guarded.call("DELETE", f"/users/{user}")
    assert browser.problem("GET", "/studies")[0] == 401


def test_a_session_expires(guarded, user, monkeypatch):
    browser, now = browser_of(guarded, user), time.time
    monkeypatch.setattr(time, "time", lambda: now() + 12 * 3600 + 1)
    assert browser.problem("GET", "/studies")[0] == 401


def test_a_session_made_from_a_token_ends_with_it(guarded):
    browser, token = browser_of(guarded), guarded.call("POST", "/tokens", {"name": "kiosk", "role": "reader"})
    browser.call("POST", "/session", token)
    assert browser.request("GET", "/studies").ok
    guarded.call("DELETE", "/tokens/kiosk")
    assert browser.problem("GET", "/studies")[0] == 401


def test_guessing_is_slowed_alike_for_any_name_and_from_any_address(guarded, user, monkeypatch):
    def tries(name, password, count):
        body = {"name": name, "password": password}
        browsers = (browser_of(guarded, address=f"198.51.100.{number}") for number in range(count))
        return [one.request("POST", "/session", json=body).status_code for one in browsers]

    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    assert tries(user, "wrong", 6) == tries("nobody", "wrong", 6) == [401] * 5 + [429]
    assert tries(user, PASSWORD, 1) == [429]
    now += 6
    assert tries(user, PASSWORD, 2) == [204, 204]
    refused = guarded.call("GET", "/audit", action="login", outcome="refused", limit=10)["items"]
    assert {entry["actor"] for entry in refused} == {user, "an unknown name"}
    assert refused[0]["address"] == "198.51.100.4"


def test_a_node_with_no_account_is_not_open_through_a_proxy(api):
    assert api.problem("GET", "/studies", headers={"X-Forwarded-For": "192.0.2.1"})[0] == 401


def test_users_are_managed_by_command(tmp_path):
    config = ("--config", write_settings(tmp_path))
    assert voxport("user", "add", "ann", "--role", "reader", *config, given=f"{PASSWORD}\r\n").returncode == 0
    assert "already" in voxport("user", "add", "Ann", "--role", "admin", *config, given=PASSWORD).stderr
    voxport("user", "role", "ann", "admin", *config)
    with serving(tmp_path / "data") as api:
        assert browser_of(api, "ann").call("GET", "/session")["account"]["role"] == Role.ADMIN
        api.running.services.users.remove("ann")
        assert api.problem("GET", "/studies")[0] == 401  # It does not open to all again.
    entries = json.loads(voxport("audit", "--action", "change", "--json", *config).stdout)["items"]
    assert [entry["detail"] for entry in entries] == ["user role ann admin", "user add ann reader"]
