"""API tokens. Only a hash is kept, so the index cannot give one away."""

import hashlib
import secrets
from datetime import UTC, datetime
from enum import StrEnum

from pydantic import BaseModel

from storage.errors import ConflictError, InvalidInputError, NotFoundError
from storage.index.database import Index
from storage.index.records import Record

_KIND = "token"


class Role(StrEnum):
    """Each may do all that the one before it may."""

    READER = "reader"
    REPORTER = "reporter"
    ADMIN = "admin"

    def covers(self, needed: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(needed)


class Account(BaseModel):
    name: str
    role: Role


class Token(Account):
    created_at: datetime


class Tokens:
    def __init__(self, index: Index) -> None:
        self._index = index

    def create(self, name: str, role: Role) -> str:
        if not (0 < len(name) <= 64 and name.isprintable()):
            raise InvalidInputError("a token's name is 1 to 64 printable characters")
        secret = f"vxp_{secrets.token_urlsafe(32)}"
        with self._index.write() as index:
            if any(record.body["name"] == name for record in index.records.find(_KIND)):
                raise ConflictError(f"there is already a token {name!r}; revoke it, or choose another name")
            index.records.add(_KIND, _hashed(secret), {"name": name, "role": role})
        return secret

    def find(self, limit: int | None = None) -> list[Token]:
        with self._index.read() as index:
            return [_token(record) for record in index.records.find(_KIND, limit=limit)]

    def revoke(self, name: str) -> None:
        with self._index.write() as index:
            named = [record for record in index.records.find(_KIND) if record.body["name"] == name]
            if not named:
                raise NotFoundError(f"there is no token {name!r}; `voxport token list` shows them")
            index.records.remove(_KIND, named[0].id)

    def holder(self, secret: str) -> Token | None:
        with self._index.read() as index:
            record = index.records.get(_KIND, _hashed(secret))
        return _token(record) if record else None


def _hashed(secret: str) -> str:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode("utf-8", "replace")).hexdigest()


def _token(record: Record) -> Token:
    return Token(**record.body, created_at=datetime.fromtimestamp(record.created_at, UTC))
