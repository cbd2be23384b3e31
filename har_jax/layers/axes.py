"""The named axis over which the train step spreads a batch."""

DEVICE_AXIS = "devices"
