"""What enrolment gains on people whom the model has never met.

`person` adapts a finished run to each held-out person. `activity` trains once without each class,
and then adds it from a held-out person's examples. The examples are the first seconds of a class in
each recording. Every other sample is scored, unless its window touches the longest examples.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Int

from har_jax.cli.text import format_table
from har_jax.config.settings import nest, resolve
from har_jax.data.folds import Fold, Split
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet, Recording
from har_jax.data.time_split import find_bouts
from har_jax.experiments.enrolling import example_windows
from har_jax.experiments.fitting import Fitter
from har_jax.inference.classifier import Backbone, Classifier
from har_jax.inference.streaming import Stream
from har_jax.metrics.scores import Confusion, class_scores, confusion_matrix, headline_scores
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import read_model
from har_jax.training.devices import prepare_runtime
from har_jax.training.enrolment import GAIN, PULL, Examples, Prototypes, enrol
from har_jax.training.job import Job

SECONDS = (2, 5, 10)


@dataclasses.dataclass
class Person:
    """A held-out person: the examples for each of `SECONDS`, and the windows that are scored."""

    data: DataSet
    examples: list[Examples]
    scored: Int[np.ndarray, " windows"]

    def confusion(self, classifier: Classifier) -> Confusion:
        last = self.scored + classifier.window - 1
        if classifier.per_sample:
            stream = Stream(classifier, self.data.description)
            blocks = [block for r in self.data.recordings for block in stream.run(r.signal)]
            rows = np.concatenate(blocks)[last]
        else:
            rows = classifier.classify(self.data.signal, self.scored)
        return confusion_matrix(self.data.labels[last], rows.argmax(axis=1), rows.shape[1])


@dataclasses.dataclass
class Model:
    """One fold and seed of a run, as `predict` and `enroll` meet it."""

    classifier: Classifier
    backbone: Backbone
    prototypes: Prototypes

    @classmethod
    def of(cls, run: RunDirectory, fold: str, seed: int) -> "Model":
        model = read_model(run, fold, seed)
        backbone = model.classifier.backbone()
        assert backbone, "Only networks can enrol."
        assert model.prototypes
        return cls(model.classifier, backbone, model.prototypes)

    def stages(self, examples: Sequence[Examples], pull: float, gain: float) -> list[Classifier]:
        """Returns the model as it was trained, and then enrolled with each set of examples."""
        heads = (enrol(self.prototypes, seen, pull, gain).head for seen in examples)
        return [self.classifier, *(self.backbone.with_head(*head) for head in heads)]


def first_seconds(
    recording: Recording, seconds: float, rate_hz: float
) -> Bool[np.ndarray, " time"]:
    """Marks the start of each class that outlasts the longest examples by half."""
    marks = np.zeros(len(recording), bool)
    for k in np.unique(recording.labels):
        rows = np.flatnonzero(recording.labels == k)
        marks[rows[: round(seconds * rate_hz)]] = len(rows) >= 1.5 * max(SECONDS) * rate_hz
    return marks


def people(model: Model, data: DataSet, split: Split, step: int) -> Iterator[Person]:
    """Yields each person of a split."""
    recordings, window = split.recordings(data), model.classifier.window
    for name in dict.fromkeys(recording.subject for recording in recordings):
        personal = DataSet.join(
            name, data.description, [r for r in recordings if r.subject == name]
        )
        examples = []
        for seconds in SECONDS:
            marks = [
                first_seconds(r, seconds, data.description.rate_hz) for r in personal.recordings
            ]
            is_example = np.concatenate(marks)
            # The rest of the samples go to a class of their own, whose windows are dropped.
            marked = dataclasses.replace(personal, labels=np.where(is_example, personal.labels, -1))
            starts = example_windows(marked, window)
            starts = starts[is_example[starts]]
            # As if each example were a file of its own, with nothing around it.
            spans = find_bouts(marked, Split.of_all(marked, split.windowing))
            embeddings = model.backbone.embed(personal.signal, starts, spans)
            examples.append(Examples(embeddings, personal.labels[starts]))
        windowing = dataclasses.replace(split.windowing, stride=step)
        starts = Split.of_recordings(personal, windowing, range(len(personal.recordings))).windows
        touched = np.concatenate([[0], np.cumsum(is_example)])
        yield Person(personal, examples, starts[touched[starts + window] == touched[starts]])


def adapt_to_people(arguments: argparse.Namespace) -> None:
    """Prints each person's macro-F1 before and after, for each pull and gain."""
    run = RunDirectory(arguments.workdir)
    data = load_data(run.settings.data)
    folds = run.folds(data)
    rows: dict[tuple, list[list]] = {
        key: [] for key in itertools.product(arguments.pulls, arguments.gains)
    }
    for fold, seed in itertools.product(folds, run.settings.seeds):
        model = Model.of(run, fold.name, seed)
        for person in people(model, data, fold.splits[arguments.part], arguments.step):
            for strengths, table in rows.items():
                confusions = map(person.confusion, model.stages(person.examples, *strengths))
                scores = [headline_scores(confusion)["macro_f1"] for confusion in confusions]
                table.append([person.data.name, *scores])
    for (pull, gain), table in rows.items():
        print_with_mean(
            (f"pull {pull}, gain {gain}", "before", *(f"{s} s" for s in SECONDS)), table
        )


def add_activities(arguments: argparse.Namespace) -> None:
    """Prints the added class's F1, and the macro-F1 of all classes before and after."""
    config = {
        "data.name": "watch",
        "model.name": arguments.method,
        "train.epochs": arguments.epochs,
    }
    settings, run = resolve(nest(config)), RunDirectory(arguments.workdir)
    data = load_data(settings.data)
    (whole,), classes = make_folds(data, settings.data), data.description.classes

    def without(split: Split, k: int) -> Split:  # A recording holds one exercise.
        return Split(split.spans[data.labels[split.spans[:, 0]] != k], split.windowing)

    folds = [
        Fold(f"without_{name}", without(whole.train, k), without(whole.validation, k), whole.test)
        for k, name in enumerate(classes)
    ]
    run.accept(settings)
    run.begin(settings, data, folds)
    Fitter(settings, data, [Job(fold, settings.seed) for fold in folds], run).fit(lambda *_: None)
    rows, strengths = [], (arguments.pulls[0], arguments.gains[0])
    for k, fold in enumerate(folds):
        model = Model.of(run, fold.name, settings.seed)
        confusions = np.zeros((1 + len(SECONDS), len(classes), len(classes)), int)
        for person in people(model, data, whole.splits[arguments.part], arguments.step):
            examples = [
                Examples(f[labels == k], labels[labels == k]) for f, labels in person.examples
            ]
            confusions += [person.confusion(stage) for stage in model.stages(examples, *strengths)]
        class_f1 = [
            class_scores(confusion, classes)[classes[k]]["f1"] for confusion in confusions[1:]
        ]
        rows.append([classes[k], *class_f1, *(headline_scores(c)["macro_f1"] for c in confusions)])
    own_f1, macro_f1 = ([f"{score}, {s} s" for s in SECONDS] for score in ("its F1", "macro"))
    print_with_mean(("added", *own_f1, "macro, before", *macro_f1), rows)


def print_with_mean(header: Sequence[str], rows: list[list]) -> None:
    """Prints a table, with the mean of each column below it."""
    mean = ["mean", *np.mean([row[1:] for row in rows], axis=0).tolist()]
    print(format_table(header, [*rows, mean]), end="\n\n")


def main() -> None:
    """Runs one of the two experiments."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=("person", "activity"))
    parser.add_argument("workdir", type=Path, help="a finished run, or where `activity` trains")
    parser.add_argument("--part", choices=("validation", "test"), default="test")
    parser.add_argument("--pulls", type=float, nargs="+", default=[PULL])
    parser.add_argument("--gains", type=float, nargs="+", default=[GAIN])
    parser.add_argument("--step", type=int, default=4, help="score every n-th sample")
    parser.add_argument("--method", default="recommended", help="for `activity`")
    parser.add_argument("--epochs", type=int, default=10, help="for `activity`")
    arguments = parser.parse_args()
    if arguments.part == "test" and (arguments.pulls, arguments.gains) != ([PULL], [GAIN]):
        parser.error("compare --pulls and --gains with --part=validation")
    prepare_runtime()
    {"person": adapt_to_people, "activity": add_activities}[arguments.experiment](arguments)


if __name__ == "__main__":
    main()
