"""The `[storage]` and `[retention]` sections of the settings, and the base class of every section."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A mistyped key is an error, never a setting that silently does nothing."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class StorageSettings(Section):
    min_free_mb: int | None = Field(None, ge=0)
    """Refuse new instances below this much free space. Unset: 500 MB, or 5% of a smaller disk."""

    max_instance_mb: int = Field(16_384, gt=0)


class RetentionSettings(Section):
    """With neither limit set, nothing is ever dropped."""

    max_age_days: float | None = Field(None, gt=0, le=1e6)
    """Since a study's last instance arrived."""
    max_size_mb: float | None = Field(None, gt=0)
    min_age_minutes: float = Field(10, ge=0, le=1e9)
    """A study that grew more recently than this may still be arriving, and is left alone."""
