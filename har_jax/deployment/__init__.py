"""Trained models as ONNX files: a classifier becomes one JAX function, which is translated."""
