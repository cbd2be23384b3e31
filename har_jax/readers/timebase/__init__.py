"""Time units, the sampling rate, and resampling."""
