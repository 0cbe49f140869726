"""The sessions of browsers. They are in the index, so any replica knows one, and signing out ends it."""

import secrets
import time

from storage.errors import NotFoundError
from storage.index.database import Index
from storage.index.records import SESSION
from viewer.api.accounts.roles import TOKENS, USERS, Account, guard, hashed
from viewer.api.accounts.tokens import Tokens
from viewer.api.accounts.users import Users


def has_accounts(index: Index) -> bool:
    with index.read() as transaction:
        return transaction.records.has_any(USERS, TOKENS)


def end_sessions_of(index: Index, name: str) -> None:
    with index.write() as transaction:
        found = transaction.records.find(SESSION)
        if not (theirs := [one for one in found if one.body["name"].casefold() == name.strip().casefold()]):
            raise NotFoundError(f"nobody is signed in as {name!r}")
        for one in theirs:
            transaction.records.remove(SESSION, one.id)


class Sessions:
    def __init__(self, index: Index, users: Users, tokens: Tokens, hours: float, issuer: str) -> None:
        self._issuer = issuer
        self._index, self._users, self._tokens, self._seconds = index, users, tokens, hours * 3600

    def start(self, account: Account, proof: str) -> str:
        """`proof` is a password's stamp, a token's hash or an issuer. The session lasts while it does."""
        secret = secrets.token_urlsafe(32)
        with self._index.write() as index:
            guard(index)
            index.records.prune(SESSION, time.time() - self._seconds)
            index.records.add(
                SESSION,
                hashed(secret),
                account.model_dump(include={"name", "role", "kind"}) | {"proof": proof},
            )
        return secret

    def holder(self, secret: str) -> Account | None:
        with self._index.read() as index:
            record = index.records.get(SESSION, hashed(secret))
        if record is None or record.created_at < time.time() - self._seconds:
            return None
        account, proof = Account.model_validate(record.body), record.body["proof"]
        if account.kind == "user":
            return self._users.current(account.name, proof)
        if account.kind == "token":
            return self._tokens.holder(proof)
        return account if proof == self._issuer else None

    def end(self, secret: str) -> None:
        with self._index.write() as index:
            index.records.remove(SESSION, hashed(secret))
