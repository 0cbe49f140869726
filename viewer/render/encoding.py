"""Pictures as files."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
from PIL import Image

from viewer.render.request import Pixels

MEDIA_TYPES = ("image/png", "image/jpeg", "image/webp", "image/gif")


def encode(pixels: Pixels, media_type: str, quality: int = 90) -> bytes:
    """RGB or RGBA in, RGB out. PNG and WebP are lossless."""
    image = Image.fromarray(pixels)
    image = image if image.mode == "RGB" else image.convert("RGB")
    if media_type == "image/png":
        return _png(np.asarray(image))
    buffer, kind = io.BytesIO(), media_type.removeprefix("image/")
    image.save(buffer, kind, **({"lossless": True, "method": 0} if kind == "webp" else {"quality": quality}))
    return buffer.getvalue()


def _png(pixels: Pixels) -> bytes:
    """The Up filter and libdeflate, which take a third of the time of libpng at its fastest."""
    height, width, _ = pixels.shape
    rows, lines = pixels.reshape(height, -1), np.full((height, 1 + 3 * width), 2, np.uint8)
    lines[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
    chunks = (
        b"IHDR" + struct.pack(">LL5B", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + imagecodecs.deflate_encode(lines.tobytes(), 1),
        b"IEND",
    )
    framed = (
        struct.pack(">L", len(chunk) - 4) + chunk + struct.pack(">L", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
