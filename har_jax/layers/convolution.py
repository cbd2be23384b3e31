"""Convolution and pooling over `[time, batch, channels, filters]`.

With time first, a run of steps is one block of memory, which the CPU forms and scans both need.
"""

import functools
import math

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.errors import HarError
from har_jax.layers.cpu_convolution import convolve_by_matmul
from har_jax.layers.initialisers import Scheme, initialisers
from har_jax.layers.platform import tuned_for_cpu


class Convolution(nn.Module):
    """An unpadded convolution over `[time, batch, channels, inputs]`, with a fast form for CPUs.

    Attributes:
        filters: The number of outputs.
        taps: The kernel's size in time.
        init_scheme: Whose weight initialisation to follow.
        width: The kernel's size across channels.
        stride: The stride in time.
        pooled_axes: The axes along which the maximum of each pair of outputs is taken.

    Examples:
        >>> y, _ = Convolution(filters=16, taps=5).init_with_output(key, jnp.ones((24, 8, 6, 1)))
        >>> y.shape
        (20, 8, 6, 16)
    """

    filters: int
    taps: int
    init_scheme: Scheme = "keras"
    width: int = 1
    stride: int = 1
    pooled_axes: tuple[int, ...] = ()

    @nn.compact
    def __call__(
        self, x: Float[Array, "time batch channels inputs"]
    ) -> Float[Array, "steps batch columns filters"]:
        shape = (self.taps, self.width, x.shape[-1], self.filters)
        inits = initialisers(self.init_scheme, self.taps * self.width * x.shape[-1])
        kernel = self.param("kernel", inits["kernel_init"], shape)
        bias = self.param("bias", inits["bias_init"], (self.filters,))
        if tuned_for_cpu():
            y = convolve_by_matmul(x, kernel, self.stride)
        else:
            layouts = ("HNWC", "HWIO", "HNWC")
            y = jax.lax.conv_general_dilated(
                x, kernel, (self.stride, 1), "VALID", None, None, layouts
            )
        for axis in self.pooled_axes:  # Before the bias, which then has fewer values to visit.
            y = max_pool(y, 2, axis=axis)
        return y + bias[None, None, None]


@jax.custom_jvp
def relu(x: Array) -> Array:
    """ReLU whose gradient reads its output, which the next layer keeps anyway, not its input."""
    return jnp.maximum(x, 0)


relu.defjvps(lambda tangent, output, _: jnp.where(output > 0, tangent, 0))


def max_pool(x: Array, size: int, *, stride: int = 2, axis: int = 0) -> Array:
    """Takes the maximum of `size` neighbours at each `stride`. A shorter axis is left as it is."""
    last = x.shape[axis] - size
    if last < 0:
        return x
    if (size, stride) == (2, 2):
        x = jax.lax.slice_in_dim(x, 0, x.shape[axis] // 2 * 2, axis=axis)
        pairs = x.reshape(math.prod(x.shape[:axis]) * (x.shape[axis] // 2), 2, -1)
        return _larger(pairs).reshape(*x.shape[:axis], -1, *x.shape[axis + 1 :])
    shifted = (jax.lax.slice_in_dim(x, k, k + last + 1, stride, axis) for k in range(size))
    return functools.reduce(jnp.maximum, shifted)


@jax.custom_jvp
def _larger(pairs: Float[Array, "n 2 m"]) -> Float[Array, "n m"]:
    return jnp.maximum(pairs[:, 0], pairs[:, 1])


@_larger.defjvp
def _larger_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """As a masked sum, this transposes to one pass, where slices would be padded and added."""
    (pairs,), (tangent,) = primals, tangents
    wins = (pairs[:, :1] < pairs[:, 1:]) == jnp.array([[[False], [True]]])
    return _larger(pairs), jnp.where(wins, tangent, 0).sum(axis=1)


@jax.custom_jvp
def max_over_time(x: Float[Array, "time *rest"]) -> Float[Array, "*rest"]:
    """The maximum, with a gradient that goes by its position.

    JAX's divides by how many values equal it. XLA may compute `x` twice, rounded differently, and
    then none does.
    """
    return x.max(axis=0)


@max_over_time.defjvp
def _max_over_time_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (tangent,) = primals, tangents
    wins = jax.nn.one_hot(x.argmax(axis=0), len(x), dtype=bool, axis=0)
    return max_over_time(x), jnp.where(wins, tangent, 0).sum(axis=0)


def flatten_windows(x: Float[Array, "time batch *rest"]) -> Float[Array, "batch features"]:
    """Returns all the values of each window as one row."""
    return x.swapaxes(0, 1).reshape(x.shape[1], -1)


def require_window(window: int, needed: int) -> None:
    """Explains a window that is too short for a stack of convolutions."""
    if window < needed:
        raise HarError(
            f"This model's convolutions need a window of at least {needed} samples, not {window}. "
            "Raise data.window."
        )
