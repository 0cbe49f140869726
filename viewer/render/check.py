"""Whether this machine can render. As a program, it prints the GL renderer's name or fails with the cause."""

import sys
from contextlib import closing

from storage.errors import VoxportError
from viewer.render.process import WorkerProcess
from viewer.render.settings import RenderSettings


def gl_name(settings: RenderSettings) -> str:
    with closing(WorkerProcess(settings)) as worker:
        return worker.gl_name()


if __name__ == "__main__":
    try:
        print(gl_name(RenderSettings()))
    except VoxportError as error:
        sys.exit(str(error))
