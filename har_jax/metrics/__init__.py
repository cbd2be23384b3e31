"""Scores of predictions against labels."""

SCORE_NAMES = {"macro_f1": "macro-F1", "weighted_f1": "weighted F1", "accuracy": "accuracy"}
