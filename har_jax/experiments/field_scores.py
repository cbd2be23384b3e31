"""Test scores under the conditions of the field: other mountings, and untrained activities."""

import dataclasses
from typing import Any

import numpy as np

from har_jax.data.folds import Fold, Split, evenly
from har_jax.data.options import is_own
from har_jax.data.recordings import DataSet
from har_jax.data.wearables import Mounting, Wearable
from har_jax.experiments.field_stages import NoveltyFitter, find_wearables
from har_jax.inference.classifier import Signal
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import Predictions, as_trained_data, decide_split, split_scores
from har_jax.metrics.scores import confusion_matrix

MOUNTINGS = ("upside_down", "other_side", "any_angle")

_MOST_SAMPLES = 50_000


def unknown_scores(
    model: TrainedModel, data: DataSet, split: Split, predictions: Predictions
) -> dict[str, float] | None:
    """Returns the share of samples that are called unknown, and the macro-F1 if those are wrong.

    The split is worn as in training.
    """
    if not model.novelty_model:
        return None
    is_unknown = np.zeros(len(data.labels), bool)
    for start, stop in split.spans:
        rows = model.novelty_stream().run(data.signal[start:stop])
        is_unknown[start:stop] = np.concatenate([block[:, 0] > 1 for block in rows])
    size, is_lost = len(model.classes), is_unknown[predictions.rows]
    truth, predicted = (
        data.labels[predictions.rows],
        np.where(is_lost, size, predictions.classes.astype(int)),
    )
    counts = confusion_matrix(truth, predicted, size + 1)
    occurs = counts.sum(axis=1) > 0
    if not is_own(data.name):  # As in `split_scores`.
        occurs[:size] |= counts.sum(axis=0)[:size] > 0
    f1 = 2 * counts.diagonal()[occurs] / (counts.sum(axis=0) + counts.sum(axis=1))[occurs]
    return {"share": float(is_lost.mean()), "macro_f1": float(f1.mean())}


def mounting_scores(
    model: TrainedModel,
    data: DataSet,
    usual: Signal,
    split: Split,
    predictions: Predictions,
    seed: int,
) -> dict[str, float]:
    """Returns the macro-F1 under each of `MOUNTINGS`, drawn anew for each recording and device.

    `usual` is the data's signal as the model rotated it for those `predictions`.
    """
    wearables, rng = find_wearables(data.description.channels), np.random.default_rng(seed)
    scores = {}
    for kind in MOUNTINGS:
        signal = data.signal.copy()
        for start, stop in split.spans:
            for wearable in wearables:
                mounting = _draw(kind, wearable, signal[start:stop], rng)
                signal[start:stop] @= mounting.matrix(wearable, signal.shape[1])
        worn = as_trained_data(model, dataclasses.replace(data, signal=signal), split)
        # Whole axes are often restored exactly, and those recordings need no second pass.
        differs = [not np.array_equal(worn.signal[a:b], usual[a:b]) for a, b in split.spans]
        classes = predictions.classes.copy()
        if (changed := Split(split.spans[differs], split.windowing)).count:
            again = decide_split(model, worn, changed, "sample").labels
            classes[np.searchsorted(predictions.rows, again.rows)] = again.classes
        confusion = confusion_matrix(data.labels[predictions.rows], classes, len(model.classes))
        scores[kind] = split_scores(confusion, data)["macro_f1"]
    return scores


def _draw(kind: str, wearable: Wearable, signal: Signal, rng: np.random.Generator) -> Mounting:
    from scipy.spatial.transform import Rotation

    if kind == "any_angle":
        return Mounting(Rotation.random(None, rng).as_matrix())
    if kind == "other_side":
        return Mounting(np.diag(1 - 2.0 * (np.arange(3) == rng.integers(3))), -1)
    # Half a turn about either of the axes that are nearest to horizontal.
    horizontal = np.abs(signal[:, wearable.accelerometer].mean(axis=0)).argsort()[:2]
    return Mounting(np.diag(2.0 * (np.arange(3) == rng.choice(horizontal)) - 1))


def left_out_scores(model: TrainedModel, data: DataSet, fold: Fold) -> dict[str, Any]:
    """Fits the novelty and its threshold again without each class in turn, and tests it on that.

    The test split is worn as in training.

    Returns:
        For each class but Null, the `auroc` of its novelty against the others', and the share of
        it that is `caught` as unknown.
    """
    from sklearn.metrics import roc_auc_score

    assert model.novelty_model
    data = as_trained_data(model, data, fold.validation)
    fitter = NoveltyFitter(model.novelty_model.features, data, fold)
    scores = {}
    for label, name in enumerate(model.classes):
        if label == data.description.null_class or not fitter.can_do_without(label):
            continue
        scorer = fitter.fit(without=label).on_streams
        novelty, labels = fitter.scores(scorer, fold.test)
        chosen = evenly(len(labels), _MOST_SAMPLES)
        novelty, labels = novelty[chosen], labels[chosen]
        is_new = labels == label
        if 0 < is_new.sum() < len(is_new):
            auroc, caught = roc_auc_score(is_new, novelty), (novelty[is_new] > 1).mean()
            scores[name] = {"auroc": float(auroc), "caught": float(caught)}
    return scores
