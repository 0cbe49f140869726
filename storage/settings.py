"""The `[storage]`, `[retention]`, `[index]` and `[s3]` sections, and the base class of every section."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator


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


class IndexSettings(Section):
    url: SecretStr | None = None
    """Of a PostgreSQL database. Unset, the index is SQLite in the data folder."""

    @model_validator(mode="after")
    def _is_postgres(self) -> Self:
        if self.url and not self.url.get_secret_value().startswith(
            ("postgresql://", "postgres://", "postgresql+psycopg://")
        ):
            raise ValueError("`url` starts with postgresql://; for SQLite, leave it out")
        return self


class S3Settings(Section):
    """With no bucket, the files are in the data folder."""

    bucket: str = Field("", pattern=r"^[\w.-]*$")
    prefix: str = Field("", pattern=r"^([\w-][\w.-]*/?)*$")
    endpoint: str = Field("", pattern=r"^(https?://[^\s@]+)?$")
    region: str = Field("us-east-1", pattern=r"^[\w-]+$")
    access_key: str = ""
    secret_key: SecretStr | None = None
    cache_mb: int = Field(2048, gt=0)
    timeout: int = Field(30, gt=0, le=3600)
    """Seconds for one request, of up to 8 MB."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.model_fields_set and not (self.bucket and self.access_key and self.secret_key):
            raise ValueError("S3 needs `bucket`, `access_key` and `secret_key`")
        return self
