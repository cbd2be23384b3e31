"""From the ONNX graph to a C library for microcontrollers."""
