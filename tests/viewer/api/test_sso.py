"""Against a real OpenID provider's flow, on loopback."""

from urllib.parse import parse_qs, urlsplit

import pytest
from joserfc.jwk import RSAKey
from yarl import URL

from tests.support.identity import identity_provider, sso_settings
from tests.support.nodes import Api, serving
from tests.support.waiting import free_port

PEOPLE = {
    "ann": {"preferred_username": "Ann", "access": {"roles": ["staff", "pacs-admins"]}},
    "bo": {"access": {"roles": "staff"}},
    "cy": {"access": {"roles": ["catering"]}},
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with identity_provider(PEOPLE) as provider:
        oidc = sso_settings(provider, port := free_port(), roles_claim="access.roles")
        with serving(tmp_path_factory.mktemp("sso"), http={"port": port}, oidc=oidc) as api:
            yield api


def way_back(browser, person, **tampered):
    """Signs in at the provider, and gives the address that it sends the browser back to."""
    start = browser.request("GET", "/session/sso", params={"next": "/studies/1"}, allow_redirects=False)
    asked = parse_qs(urlsplit(start.headers["Location"]).query)
    assert asked["code_challenge_method"] == ["S256"]
    url = str(URL(start.headers["Location"]).update_query(tampered))
    return browser.session.post(url, {"sub": person}, allow_redirects=False).headers["Location"]


@pytest.mark.parametrize(("person", "name", "role"), [("ann", "Ann", "admin"), ("bo", "bo", "reader")])
def test_the_claims_give_the_role(guarded, person, name, role):
    browser = Api(guarded.url)
    assert browser.problem("GET", "/studies")[0] == 401
    assert browser.session.get(way_back(browser, person)).url == f"{guarded.url}/studies/1"
    assert browser.call("GET", "/session")["account"] == {"name": name, "role": role, "kind": "sso"}
    assert browser.request("GET", "/audit").ok == (role == "admin")


def test_an_admin_can_sign_someone_out_and_so_does_another_issuer(guarded, monkeypatch):
    ann, bo = Api(guarded.url), Api(guarded.url)
    ann.session.get(way_back(ann, "ann")), bo.session.get(way_back(bo, "bo"))
    assert ann.request("DELETE", "/sessions/BO", headers={"Origin": guarded.url}).ok
    assert [one.request("GET", "/studies").status_code for one in (ann, bo)] == [200, 401]
    monkeypatch.setattr(guarded.running.services.sessions, "_issuer", "")
    assert ann.problem("GET", "/studies")[0] == 401


def test_someone_with_no_listed_role_is_told_so(guarded):
    browser = Api(guarded.url)
    response = browser.session.get(way_back(browser, "cy"))
    assert response.status_code == 403 and "no role here" in response.text
    assert browser.problem("GET", "/studies")[0] == 401


def test_the_way_back_serves_once_and_only_in_the_browser_that_set_out(guarded):
    browser = Api(guarded.url)
    url = way_back(browser, "ann")
    visits = (Api(guarded.url), browser, browser)
    assert [one.session.get(url).status_code for one in visits] == [401, 200, 401]


def test_a_token_for_another_attempt_or_under_another_key_is_refused(guarded, monkeypatch):
    browser, sso = Api(guarded.url), guarded.running.services.sso
    assert browser.session.get(way_back(browser, "ann", nonce="another")).status_code == 401
    real, other = sso._get, RSAKey.generate_key().as_dict(private=False)

    def with_another_key(url):
        found = real(url)
        return {"keys": [key | {"n": other["n"]} for key in found["keys"]]} if "keys" in found else found

    monkeypatch.setattr(sso, "_get", with_another_key)
    assert "bad_signature" in browser.session.get(way_back(browser, "ann")).text
    assert browser.problem("GET", "/studies")[0] == 401


@pytest.mark.parametrize("place", ["//other.example", "/\\other.example", "https://other.example", "/a\n"])
def test_it_leads_back_to_this_node_only(guarded, place):
    assert guarded.problem("GET", "/session/sso", params={"next": place}, allow_redirects=False)[0] == 422
