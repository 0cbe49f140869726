"""The worker's OpenGL context, its render target and its compiled programs."""

import re
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import vispy
from numpy.typing import NDArray
from OpenGL import GL
from vispy import app, gloo

from viewer.render.request import Pixels

Program = Any
Texture = Any

_PROGRAMS_KEPT = 48
_TARGETS_KEPT = 6
_FORMATS = {
    ("uint16", 1): ("red", "r16"),
    ("float32", 1): ("red", "r32f"),
    ("uint8", 2): ("rg", "rg8"),
    ("uint16", 2): ("rg", "rg16"),
    ("uint8", 4): ("rgba", "rgba8"),
    ("uint16", 4): ("rgba", "rgba16"),
    ("float32", 4): ("rgba", "rgba32f"),
}


class Context:
    def __init__(self) -> None:
        vispy.use(app="egl", gl="gl+")
        self._canvas = app.Canvas(size=(1, 1), show=False)
        self._canvas.set_current()
        self.name = (
            f"{GL.glGetString(GL.GL_RENDERER).decode()}, OpenGL {GL.glGetString(GL.GL_VERSION).decode()}"
        )
        self.max_3d_side = int(GL.glGetIntegerv(GL.GL_MAX_3D_TEXTURE_SIZE))
        self.max_side = int(GL.glGetIntegerv(GL.GL_MAX_TEXTURE_SIZE))
        self._corners = gloo.VertexBuffer(np.array([[-1, -1], [3, -1], [-1, 3]], np.float32))
        self._programs: OrderedDict[str, tuple[Program, dict[str, Texture]]] = OrderedDict()
        self._targets: OrderedDict[tuple[int, int], Any] = OrderedDict()
        self._blank = self.volume_texture((1, 1, 1), "uint16")

    def volume_texture(self, shape: Sequence[int], dtype: str, interpolation: str = "linear") -> Texture:
        channels = shape[3] if len(shape) == 4 else 1
        layout, internal = _FORMATS[dtype, channels]
        texture = gloo.Texture3D(
            (*shape[:3], channels), format=layout, internalformat=internal, interpolation=interpolation
        )
        self._canvas.context.glir.associate(texture.glir)
        return texture

    def upload(self, texture: Texture, data: NDArray[Any], first_slice: int = 0) -> None:
        texture.set_data(np.ascontiguousarray(data), offset=(first_slice, 0, 0))
        self.flush()

    def delete(self, thing: Any) -> None:
        thing.delete()
        self.flush()

    def flush(self) -> None:
        self._canvas.context.flush_commands()

    @contextmanager
    def target(self, size: tuple[int, int], color: Sequence[float] = (0, 0, 0)) -> Iterator[Pixels]:
        """Draw inside the block; the array is filled when it ends. GL's y runs down the picture here."""
        if size not in self._targets:
            self._targets[size] = gloo.FrameBuffer(
                gloo.Texture2D((size[1], size[0], 4), internalformat="rgba8")
            )
            if len(self._targets) > _TARGETS_KEPT:
                _, oldest = self._targets.popitem(last=False)
                self.delete(oldest.color_buffer)
                self.delete(oldest)
        self._targets.move_to_end(size)
        pixels = np.empty((size[1], size[0], 4), np.uint8)
        with self._targets[size]:
            gloo.clear(color=(*color, 0), depth=False, stencil=False)
            yield pixels
            self.flush()
            GL.glReadPixels(0, 0, *size, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels)

    def draw(
        self,
        source: str,
        uniforms: Mapping[str, Any],
        viewport: tuple[int, int, int, int],
        *,
        blend: bool = False,
    ) -> None:
        """With `blend`, colours are premultiplied."""
        program, tables = self._program(source)
        volumes = [name for name, value in uniforms.items() if isinstance(value, gloo.Texture3D)]
        for name, value in uniforms.items():
            if isinstance(value, Table):
                if name not in tables:
                    internal = _FORMATS[value.rows.dtype.name, 4][1]
                    program[name] = tables[name] = gloo.Texture2D(value.rows, internalformat=internal)
                tables[name].set_data(value.rows)
            else:
                program[name] = value
        gloo.set_state(blend=blend, blend_func=("one", "one_minus_src_alpha"), dither=False)
        gloo.set_viewport(*viewport)
        program.draw("triangles")
        for name in volumes:
            program[name] = self._blank  # A cached program must not refer to a texture that gets deleted.

    def _program(self, source: str) -> tuple[Program, dict[str, Texture]]:
        if source not in self._programs:
            program = gloo.Program(f"#version 130\n{shader('cover')}", source)
            program["a_corner"] = self._corners
            self._programs[source] = (program, {})
            if len(self._programs) > _PROGRAMS_KEPT:
                _, (oldest, tables) = self._programs.popitem(last=False)
                for thing in (*tables.values(), *oldest.shaders, oldest):
                    self.delete(thing)
        self._programs.move_to_end(source)
        return self._programs[source]


class Table:
    """A uniform that the shader reads with texelFetch."""

    def __init__(self, rows: NDArray[Any]) -> None:
        rows = rows if rows.ndim == 3 else rows[None]
        self.rows = np.ascontiguousarray(rows, np.uint8 if rows.dtype == np.uint8 else np.float32)


@cache
def shader(name: str, number: int = 0, volume: int = 0) -> str:
    """A file's text for one member of a group: `$` is its number, and `@` its volume's."""
    return _numbered(_text(name), number, volume)


def repeat_lines(name: str, groups: Mapping[str, Sequence[tuple[int, int]]]) -> str:
    """Expands each line `each GROUP: code` for the group's members, given as number and volume."""

    def expand(match: re.Match[str]) -> str:
        return " ".join(_numbered(match[2], *member) for member in groups[match[1]])

    return re.sub(r"^ *each (\w+): (.*)$", expand, _text(name), flags=re.MULTILINE)


@cache
def _text(name: str) -> str:
    return re.sub("//.*", "", (files("viewer.render") / "shaders" / f"{name}.glsl").read_text())


def _numbered(text: str, number: int, volume: int) -> str:
    return text.replace("$", str(number)).replace("@", str(volume))


def assemble(defines: Mapping[str, object], *pieces: str) -> str:
    lines = (
        f"#define {name} {int(value) if isinstance(value, bool) else value}"
        for name, value in defines.items()
    )
    return "\n".join(("#version 130", *lines, *pieces))
