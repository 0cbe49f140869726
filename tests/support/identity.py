"""An OpenID provider on loopback. To a browser, its name makes it another site."""

import os
from contextlib import contextmanager
from unittest.mock import patch

from tests.support.backends import Served


@contextmanager
def identity_provider(people):
    import oidc_provider_mock as provider

    users = [provider.User(sub=name, claims=claims) for name, claims in people.items()]
    with (
        patch.dict(os.environ, AUTHLIB_INSECURE_TRANSPORT="1"),
        Served(provider.app(require_nonce=True, user_claims=users), "localhost") as server,
    ):
        yield server.url


def sso_settings(issuer, port, **more):
    return {
        "issuer": issuer,
        "client_id": "voxport",
        "client_secret": "dummy",
        "redirect_url": f"http://127.0.0.1:{port}/api/v1/session/sso/callback",
        "reader": ["staff"],
        "admin": ["pacs-admins"],
        **more,
    }
