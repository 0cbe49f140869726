"""A render worker: one process, one GL thread. Run as `python -m viewer.render.worker FD TEXTURE_MB`."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from storage.errors import TooLargeError, VoxportError
from viewer.render.request import RenderingUnavailableError, Reply, Request

GL_REMEDY = (
    "install Mesa's EGL: `sudo apt-get install libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri` on Debian or "
    "Ubuntu, `sudo dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` on Fedora or RHEL"
)


def _start(texture_mb: int) -> tuple[str, Callable[[Request], Reply]]:
    # These must be set before vispy or PyOpenGL is imported, and a missing GL fails in the import.
    os.environ.setdefault("EGL_PLATFORM", "surfaceless")
    os.environ["PYOPENGL_PLATFORM"] = "egl"
    from viewer.render.gl import Context
    from viewer.render.raycast import RayCaster
    from viewer.render.resident import Resident
    from viewer.render.slices import Slices

    context = Context()
    resident = Resident(context, texture_mb << 20)
    slices, caster = Slices(resident), RayCaster(resident)

    def answer(request: Request) -> Reply:
        shown = {source.voxels.key for source in request.sources}
        resident.keep_only(request.live | shown, shown)
        return Reply(slices.draw(request)) if request.is_flat else caster.draw(request)

    return context.name, answer


def main(connection: Connection, texture_mb: int) -> None:
    """Sends the GL renderer's name, then a reply for each request. An error is sent in place of either."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The service decides when we stop.
    try:
        name, answer = _start(texture_mb)
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        connection.send(RenderingUnavailableError(f"OpenGL could not be started ({cause}); {GL_REMEDY}"))
        return
    connection.send(name)
    while True:
        request = connection.recv()
        try:
            connection.send(answer(request))
        except Exception as error:
            # GL's state is in doubt now, so end here and let a fresh worker take over.
            traceback.print_exc()
            if isinstance(error, MemoryError) or "OUT_OF_MEMORY" in str(error):
                connection.send(TooLargeError("the renderer ran out of memory; lower render.texture_mb"))
            else:
                connection.send(
                    VoxportError(f"rendering failed ({type(error).__name__}); the log has the details")
                )
            return


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])), int(sys.argv[2]))
