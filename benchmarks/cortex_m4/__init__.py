"""Exported C on an emulated Cortex-M4."""
