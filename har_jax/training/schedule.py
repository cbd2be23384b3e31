"""Every decision between epochs, as a function of the history, so a resumed run decides alike."""

import math
from typing import Any

from har_jax.training.options import TrainOptions

History = list[dict[str, Any]]


def best_epochs(history: History, options: TrainOptions) -> list[int]:
    """Returns the epochs that make up the model, the best first. The later one wins a tie."""
    ranked = sorted(history, key=lambda entry: (_merit(entry, options), entry["epoch"]))
    return [entry["epoch"] for entry in ranked[::-1][: options.snapshots]]


def up_to_best(history: History, options: TrainOptions) -> History:
    """Returns the epochs that another training must repeat to arrive at the same model."""
    return history[: max(best_epochs(history, options))]


def next_learning_rate(history: History, options: TrainOptions) -> float:
    """Returns the learning rate for the epoch after `history`."""
    decays = len(history) // options.decay_epochs
    if options.decay_on_plateau:
        decays = sum(n > 0 and n % options.decay_epochs == 0 for n in _stagnation(history, options))
    rate = options.learning_rate * options.decay_rate**decays
    if options.cosine_decay:
        rate *= (1 + math.cos(math.pi * len(history) / options.epochs)) / 2
    return max(rate, min(options.min_learning_rate, options.learning_rate))


def is_finished(history: History, options: TrainOptions) -> bool:
    """Tells whether the epochs have run out, or a rule for stopping early applies."""
    if len(history) >= options.epochs:
        return True
    if len(history) < max(options.min_epochs, 1):
        return False
    has_stalled = 0 < options.patience <= _stagnation(history, options)[-1]
    return has_stalled or 0 <= history[-1]["loss"] < options.stop_below_loss


def _merit(entry: dict[str, Any], options: TrainOptions) -> float:
    if options.select_by == "loss":
        return -entry["validation_loss"]
    # An estimator has one epoch, and with few labels no validation score.
    return entry["epoch"] if options.select_by == "epoch" else entry.get("validation_macro_f1", 0)


def _stagnation(history: History, options: TrainOptions) -> list[int]:
    """Returns, for each epoch, how many have passed since the last that beat all before it."""
    counts, best, since = [], -float("inf"), 0
    for entry in history:
        merit = _merit(entry, options)
        best, since = (merit, 0) if merit > best else (best, since + 1)
        counts.append(since)
    return counts
