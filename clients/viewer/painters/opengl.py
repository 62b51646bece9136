"""Paints frames with OpenGL. The ground is uploaded once, and a layer is two draw calls."""

import ctypes
from functools import cache

import numpy as np
from pyglet import gl
from pyglet.graphics.shader import Shader, ShaderProgram

from clients.viewer.frame import Frame, Layer
from clients.viewer.painters import glyphs
from protocol.wire.codec import Array

_VERTEX = """#version 330 core
layout(location = 0) in vec2 corner;
layout(location = 1) in vec2 extra;  // a pad on the ground, or a place in the atlas
layout(location = 2) in vec4 paint;
uniform vec2 center, factor, stretch;
uniform float padding;
flat out vec4 color;
out vec2 in_atlas;
void main() {
    vec2 p = corner - center + padding * extra;
    gl_Position = vec4(stretch * (p.x * factor + p.y * vec2(-factor.y, factor.x)), 0, 1);
    color = paint;
    in_atlas = extra;
}"""
_PLAIN = """#version 330 core
flat in vec4 color;
out vec4 pixel;
void main() { pixel = color; }"""
# Four samples of a finer mipmap level give sharper text than one sample of the matching level.
_TEXT = """#version 330 core
flat in vec4 color;
in vec2 in_atlas;
uniform sampler2D atlas;
out vec4 pixel;
float ink(vec2 offset) { return texture(atlas, in_atlas + offset, -1.3).r; }
void main() {
    vec2 d = 0.25 * fwidth(in_atlas), e = vec2(d.x, -d.y);
    pixel = vec4(color.rgb, color.a * pow((ink(d) + ink(-d) + ink(e) + ink(-e)) / 4.0, 0.8));
}"""


@cache
def _fan(corners: int) -> Array:
    """The corners of the triangles that make up a convex polygon."""
    return np.array([(0, k, k + 1) for k in range(1, corners - 1)]).ravel()


class _Mesh:
    """Triangles on the graphics card."""

    def __init__(self) -> None:
        self._array, self._buffers = gl.GLuint(), (gl.GLuint * 3)()
        gl.glGenVertexArrays(1, self._array)
        gl.glGenBuffers(3, self._buffers)
        self.count = 0  # of corners

    def load(self, batches: list[tuple[Array, Array | None, Array]]) -> None:
        """Batches of polygons: their corners, an extra for each corner or none, and colours."""
        self.count = 0
        if not batches:
            return
        corners, extras, colors = [], [], []
        for outlines, extra, paint in batches:
            fan = _fan(outlines.shape[1])
            corners.append(outlines.astype(np.complex64).take(fan, axis=1).ravel())
            extras.append(None if extra is None else extra.take(fan, axis=1).ravel())
            colors.append(np.repeat(paint.view(np.uint32), len(fan)))
        gl.glBindVertexArray(self._array)
        self.count = self._upload(0, np.concatenate(corners), 2, gl.GL_FLOAT)
        self._upload(2, np.concatenate(colors), 4, gl.GL_UNSIGNED_BYTE)
        if any(extra is not None for extra in extras):
            filled = [c * 0 if e is None else e for c, e in zip(corners, extras, strict=True)]
            self._upload(1, np.concatenate(filled, dtype=np.complex64), 2, gl.GL_FLOAT)
        else:
            gl.glDisableVertexAttribArray(1)

    def draw(self) -> None:
        gl.glBindVertexArray(self._array)
        gl.glDrawArrays(gl.GL_TRIANGLES, 0, self.count)

    def delete(self) -> None:
        gl.glDeleteBuffers(3, self._buffers)
        gl.glDeleteVertexArrays(1, self._array)

    def _upload(self, attribute: int, values: Array, parts: int, kind: int) -> int:
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, self._buffers[attribute])
        data = ctypes.c_void_p(values.ctypes.data)
        gl.glBufferData(gl.GL_ARRAY_BUFFER, values.nbytes, data, gl.GL_DYNAMIC_DRAW)
        gl.glEnableVertexAttribArray(attribute)
        gl.glVertexAttribPointer(attribute, parts, kind, kind != gl.GL_FLOAT, 0, 0)
        return len(values)


class GlPainter:
    """Needs a current context of OpenGL 3.3 or later."""

    def __init__(self) -> None:
        self._plain, self._text = (
            ShaderProgram(Shader(_VERTEX, "vertex"), Shader(source, "fragment"))
            for source in (_PLAIN, _TEXT)
        )
        self._ground: dict[Layer, tuple[complex, _Mesh]] = {}
        self._layers: list[tuple[_Mesh, _Mesh]] = []  # (shapes, text); the backdrop is first
        self._used = 0
        _upload_atlas()

    def load(self, frame: Frame) -> None:
        """Send the frame's geometry to the card."""
        for layer in self._ground.keys() - set(frame.ground):
            self._ground.pop(layer)[1].delete()
        for layer in set(frame.ground) - self._ground.keys():
            # float32 is too coarse for UTM coordinates, so make them relative to an origin.
            origin = complex(layer.shapes[0].corners[0, 0]) if layer.shapes else 0j
            mesh = _Mesh()
            mesh.load([(each.corners - origin, each.pads, each.colors) for each in layer.shapes])
            self._ground[layer] = origin, mesh
        layers = [frame.backdrop, *frame.layers]
        self._used = len(layers)
        self._layers += [(_Mesh(), _Mesh()) for _ in layers[len(self._layers) :]]
        for layer, (shapes, text) in zip(layers, self._layers, strict=False):
            shapes.load([(each.corners, None, each.colors) for each in layer.shapes])
            text.load([glyphs.quads(layer.texts)] if layer.texts else [])

    def draw(self, frame: Frame) -> None:
        """Draw the frame that was last loaded."""
        view = frame.view
        gl.glViewport(0, 0, *frame.pixels)
        gl.glClearColor(*(part / 255 for part in frame.background))
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)
        gl.glEnable(gl.GL_BLEND)
        gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ZERO, gl.GL_ONE)
        upward = complex(2 / view.size.real, 2 / view.size.imag)
        for index, meshes in enumerate(self._layers[: self._used]):
            for program, mesh in zip((self._plain, self._text), meshes, strict=True):
                if mesh.count:
                    _use(program, view.size / 2, 1, upward.conjugate(), 0.0)
                    mesh.draw()
            for layer in frame.ground if index == 0 else ():
                origin, mesh = self._ground[layer]
                _use(self._plain, view.center - origin, view.factor, upward, 1 / view.scale)
                mesh.draw()


def _use(
    program: ShaderProgram, center: complex, factor: complex, stretch: complex, padding: float
) -> None:
    program.use()
    for name, value in (("center", center), ("factor", factor), ("stretch", stretch)):
        program[name] = value.real, value.imag
    program["padding"] = padding


def _upload_atlas() -> None:
    image, texture = glyphs.atlas(), gl.GLuint()
    gl.glGenTextures(1, texture)
    gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
    gl.glTexImage2D(
        gl.GL_TEXTURE_2D,
        0,
        gl.GL_R8,
        *image.size,
        0,
        gl.GL_RED,
        gl.GL_UNSIGNED_BYTE,
        image.tobytes(),
    )
    gl.glGenerateMipmap(gl.GL_TEXTURE_2D)
    gl.glTexParameteri(gl.GL_TEXTURE_2D, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR_MIPMAP_NEAREST)
