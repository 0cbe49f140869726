"""The sessions of browsers. They are in the index, so any replica knows one, and signing out ends it."""

import secrets
import time

from storage.index.database import Index
from viewer.api.accounts.roles import Account, hashed
from viewer.api.accounts.tokens import TOKENS, Tokens
from viewer.api.accounts.users import USERS, Users

_KIND = "session"


def has_accounts(index: Index) -> bool:
    with index.read() as transaction:
        return transaction.records.has_any(USERS, TOKENS)


class Sessions:
    def __init__(self, index: Index, users: Users, tokens: Tokens, hours: float) -> None:
        self._index, self._users, self._tokens, self._seconds = index, users, tokens, hours * 3600

    def start(self, account: Account, proof: str = "") -> str:
        """`proof` is the stamp of a user's password, or a token's hash. The session lasts while that does."""
        secret = secrets.token_urlsafe(32)
        with self._index.write() as index:
            index.records.prune(_KIND, time.time() - self._seconds)
            index.records.add(
                _KIND, hashed(secret), account.model_dump(include={"name", "role", "kind"}) | {"proof": proof}
            )
        return secret

    def holder(self, secret: str) -> Account | None:
        with self._index.read() as index:
            record = index.records.get(_KIND, hashed(secret))
        if record is None or record.created_at < time.time() - self._seconds:
            return None
        account, proof = Account.model_validate(record.body), record.body["proof"]
        if account.kind == "user":
            return self._users.current(account.name, proof)
        return self._tokens.holder(proof) if account.kind == "token" else account

    def end(self, secret: str) -> None:
        with self._index.write() as index:
            index.records.remove(_KIND, hashed(secret))
