"""The binary files of wearable devices, one module for each format."""
