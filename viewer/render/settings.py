"""The `[render]` section of the settings."""

from pydantic import Field

from storage.settings import Section


class RenderSettings(Section):
    cache_mb: int = Field(512, ge=0)
    """Loaded volumes are kept up to this size. Those of the scene being drawn are kept regardless."""
    max_volume_mb: int = Field(4096, gt=0)
    texture_mb: int = Field(1024, gt=0)
    """The textures of one worker. A larger volume is reduced for 3D."""
    timeout: float = Field(120, gt=0, le=86_400)
    """Seconds after which a worker that has not answered is replaced."""
