"""What became of one instance that we tried to send."""

from dataclasses import dataclass
from typing import Self

from storage.errors import UnavailableError, VoxportError


@dataclass(frozen=True)
class Delivery:
    failure: str = ""
    may_pass: bool = False
    """Whether the same attempt could succeed later."""
    warned: bool = False

    @classmethod
    def failed_by(cls, error: VoxportError) -> Self:
        return cls(str(error), may_pass=isinstance(error, UnavailableError))
