"""What passes between the service and the processes that run plug-ins."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field

from storage.errors import InvalidInputError
from viewer.structures.plugin import Product, Scope, Spacing, Values
from viewer.volume.voxels import SharedVoxels


class PluginError(InvalidInputError):
    code = "plugin-failed"


class PluginSummary(BaseModel):
    name: str
    description: str = ""
    scope: Scope | None = None
    makes: Product | None = None
    unit: str | None = None
    parameters: dict[str, Any] = Field({}, description="A JSON Schema.")
    problem: str | None = Field(None, description="Why it cannot be used.")


@dataclass(frozen=True)
class Describe:
    """Answered with a `PluginSummary`."""

    name: str


@dataclass(frozen=True)
class Check:
    """Answered with the margin in mm, if the parameters are good."""

    name: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Apply:
    """Answered with the result for some slices of a volume, or for the values given."""

    name: str
    parameters: dict[str, Any]
    spacing: Spacing
    source: SharedVoxels | Values
    slices: range
    margin: int = 0
