"""Configs: ml_collections dictionaries for users, and checked, frozen settings inside."""

from har_jax.config.settings import default_config

__all__ = ["default_config"]
