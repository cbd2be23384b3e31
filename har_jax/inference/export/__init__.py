"""The released import path of what is now `har_jax.deployment`."""
