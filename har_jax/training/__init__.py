"""The train state and step, devices, checkpoints, and the one training loop."""
