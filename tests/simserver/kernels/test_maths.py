import numpy as np
import pytest

from simserver.kernels.jit import Floats, Table, kernel
from simserver.kernels.maths import atan2, clamp, sincos, wrap_angle


@kernel
def evaluate(a: Floats, b: Floats, out: Table) -> None:
    for i in range(len(a)):
        out[0, i], out[1, i] = sincos(a[i])
        out[2, i] = atan2(a[i], b[i])
        out[3, i] = wrap_angle(a[i])
        out[4, i] = clamp(a[i], -1, 2)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 10.0, 1e6])
def test_the_helpers_agree_with_numpy(scale):
    a, b = np.random.default_rng(1).uniform(-scale, scale, (2, 20_000))
    a[:5], b[:5] = [0, 0, 0, scale, -scale], [0, scale, -scale, 0, 0]
    sin, cos, angle, wrapped, clamped = out = np.empty((5, len(a)))
    evaluate(a, b, out)
    assert np.abs(sin - np.sin(a)).max() < 1e-15 * min(scale, 1)
    assert np.abs(cos - np.cos(a)).max() < 1e-15
    assert np.abs(angle - np.arctan2(a, b)).max() < 1e-15
    assert np.abs(wrapped - np.angle(np.exp(1j * a))).max() < 1e-15
    assert (clamped == a.clip(-1, 2)).all()
