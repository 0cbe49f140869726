"""Signing in by OpenID Connect: the authorization code flow with PKCE, through Authlib."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from dicom_node.errors import PeerError
from storage.errors import ForbiddenError
from storage.index.database import Index
from viewer.api.accounts.roles import Account, NotSignedInError, Role, hashed
from viewer.api.settings import OidcSettings

_KIND = "sso-attempt"
_ATTEMPT_SECONDS, _TIMEOUT = 600, 10
_ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512")


class SingleSignOn:
    def __init__(self, index: Index, settings: OidcSettings) -> None:
        self._index, self._settings = index, settings

    def provider(self) -> dict[str, Any]:
        issuer = self._settings.issuer
        found = self._get(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
        needed = ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri")
        if not all(isinstance(found.get(name), str) for name in needed) or found["issuer"].rstrip(
            "/"
        ) != issuer.rstrip("/"):
            raise PeerError(f"{issuer} does not describe itself as that issuer; check oidc.issuer")
        return found

    def begin(self, next_path: str) -> tuple[str, str]:
        """Where to send the browser, and the state that it must keep in a cookie."""
        attempt = {"nonce": secrets.token_urlsafe(24), "code_verifier": secrets.token_urlsafe(48)}
        with self._client() as client:
            url, state = client.create_authorization_url(self.provider()["authorization_endpoint"], **attempt)
        with self._index.write() as index:
            index.records.prune(_KIND, time.time() - _ATTEMPT_SECONDS)
            index.records.add(_KIND, hashed(state), attempt | {"next": next_path})
        return url, state

    def finish(self, state: str, code: str) -> tuple[Account, str]:
        """The account, and the page that it was on its way to. A state serves once."""
        with self._index.write() as index:
            attempt = index.records.get(_KIND, hashed(state))
            index.records.remove(_KIND, hashed(state))
        if attempt is None or attempt.created_at < time.time() - _ATTEMPT_SECONDS:
            raise NotSignedInError("this sign-in was used already, or took too long; start again")
        provider, settings = self.provider(), self._settings
        with self._client() as client, self._explained():
            token = client.fetch_token(
                provider["token_endpoint"],
                code=code,
                code_verifier=attempt.body["code_verifier"],
                timeout=_TIMEOUT,
                verify=self._trust,
            )
            keys: Any = self._get(provider["jwks_uri"])
            signed = jwt.decode(token["id_token"], KeySet.import_key_set(keys), _ALGORITHMS)
            expected = {
                "iss": {"essential": True, "values": [provider["issuer"]]},
                "aud": {"essential": True, "values": [settings.client_id]},
            }
            given = {
                "nonce": attempt.body["nonce"],
                "client_id": settings.client_id,
                "access_token": token.get("access_token"),
            }
            CodeIDToken(signed.claims, signed.header, expected, given).validate(leeway=60)
        return self._account(signed.claims), attempt.body["next"]

    def _account(self, claims: dict[str, Any]) -> Account:
        settings = self._settings
        name, held = (
            str(claims.get(settings.name_claim) or claims["sub"])[:64],
            claims.get(settings.roles_claim),
        )
        if held is None:
            held = claims
            for part in settings.roles_claim.split("."):
                held = held.get(part) if isinstance(held, dict) else None
        values = held if isinstance(held, list) else [held]
        for role in reversed(Role):
            if any(value in getattr(settings, role) for value in values):
                return Account(name=name, role=role, kind="sso")
        raise ForbiddenError(
            f"{name} has no role here: the claim {settings.roles_claim!r} holds none that [oidc] lists"
        )

    @property
    def _trust(self) -> str | bool:
        return str(self._settings.tls_ca) if self._settings.tls_ca else True

    def _client(self) -> OAuth2Session:
        settings = self._settings
        return OAuth2Session(
            settings.client_id,
            settings.client_secret and settings.client_secret.get_secret_value(),
            scope=" ".join(settings.scopes),
            redirect_uri=settings.redirect_url,
            code_challenge_method="S256",
        )

    def _get(self, url: str) -> dict[str, Any]:
        with self._explained():
            response = requests.get(url, timeout=_TIMEOUT, allow_redirects=False, verify=self._trust)
            response.raise_for_status()
            return dict(response.json())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except requests.RequestException as error:
            raise PeerError(
                f"the identity provider at {self._settings.issuer} did not answer ({type(error).__name__})"
            ) from None
        except (AuthlibBaseError, JoseError, KeyError, ValueError, TypeError) as error:
            cause = getattr(error, "error", None) or type(error).__name__
            raise NotSignedInError(f"the identity provider's answer was not accepted ({cause})") from None
