"""The workflows: train, evaluate, compare, enroll, export and report."""
