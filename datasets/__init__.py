"""Importing this package registers every benchmark with TFDS."""

from . import daphnet, hapt, hospital, opportunity, pamap2, skoda, watch

__all__ = ["daphnet", "hapt", "hospital", "opportunity", "pamap2", "skoda", "watch"]
