"""The `[storage]` section of the settings, and the base class of every section."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A mistyped key is an error, never a setting that silently does nothing."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class StorageSettings(Section):
    min_free_mb: int | None = Field(None, ge=0)
    """Refuse new instances below this much free space. Unset: 500 MB, or 5% of a smaller disk."""

    max_instance_mb: int = Field(16_384, gt=0)
