"""Pictures as a GIF or an MP4."""

import io
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from PIL import Image

from storage.errors import UnavailableError
from viewer.render.request import Pixels

VIDEO_TYPES = ("image/gif", "video/mp4")


def encode_video(pictures: Iterable[Pixels], media_type: str, rate: float) -> bytes:
    return _mp4(pictures, rate) if media_type == "video/mp4" else _gif(pictures, rate)


def _gif(pictures: Iterable[Pixels], rate: float) -> bytes:
    first, *rest = (Image.fromarray(pixels).quantize() for pixels in pictures)
    first.save(buffer := io.BytesIO(), "gif", save_all=True, append_images=rest, duration=1000 / rate, loop=0)
    return buffer.getvalue()


def _mp4(pictures: Iterable[Pixels], rate: float) -> bytes:
    """By the ffmpeg command, since the H.264 encoders that pip offers are GPL."""
    if (ffmpeg := shutil.which("ffmpeg")) is None:
        raise UnavailableError("MP4 needs the ffmpeg command on the server; install it, or ask for a GIF")
    with tempfile.TemporaryDirectory(prefix="voxport-movie-") as folder:
        for number, pixels in enumerate(pictures):
            Image.fromarray(pixels).save(Path(folder, f"{number}.ppm"))
        even = ("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2", "-pix_fmt", "yuv420p")
        command = [
            ffmpeg,
            "-v",
            "error",
            "-r",
            str(rate),
            "-i",
            "%d.ppm",
            *even,
            "-movflags",
            "+faststart",
            "out.mp4",
        ]
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise UnavailableError(f"ffmpeg could not write the movie: {done.stderr.strip()[-200:]}")
        return Path(folder, "out.mp4").read_bytes()
