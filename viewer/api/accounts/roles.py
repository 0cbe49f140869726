"""Roles, and the names that hold them."""

import hashlib
from enum import StrEnum

from pydantic import BaseModel

from storage.errors import InvalidInputError, VoxportError
from storage.index.database import Index, Transaction

USERS, TOKENS, _GUARDED = "user", "token", "guarded"


class NotSignedInError(VoxportError):
    code = "unauthorized"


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
    kind: str = "user"
    """`user`, `token`, `sso`, or `open` on a node that has no accounts."""

    @property
    def label(self) -> str:
        """For the audit trail, where a token must not pass for the user of the same name."""
        return self.name if self.kind in ("user", "open") else f"{self.name} ({self.kind})"


def guard(index: Transaction) -> None:
    """From its first account on, a node never opens to all again, even if that account is removed."""
    if not index.records.has(_GUARDED, _GUARDED):
        index.records.add(_GUARDED, _GUARDED, {})


def is_guarded(index: Index) -> bool:
    with index.read() as transaction:
        return transaction.records.has_any(_GUARDED, TOKENS)


def checked_name(name: str) -> str:
    if not (0 < len(name.strip()) <= 64 and name.isprintable() and "/" not in name):
        raise InvalidInputError("a name is 1 to 64 printable characters, without a slash")
    return name.strip()


def hashed(secret: str) -> str:
    # Such a secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode("utf-8", "replace")).hexdigest()
