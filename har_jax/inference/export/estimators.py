"""The released import path of `predict`."""

from har_jax.deployment.functions import predict

__all__ = ["predict"]
