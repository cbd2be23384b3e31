"""Losses, and the objectives that combine them around a model."""
