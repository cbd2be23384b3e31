"""Whole runs: training every fold, the run directory, and scoring from it."""
