"""Protocols turn a data set into folds of training, validation and test data.

Each one names units that must stay whole (subjects, trials or windows), picks the test units, and
takes the validation units from the rest. No choice depends on the model or its seed.
"""

import collections
import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Int

from har_jax.data.default_windows import SHORTEST_WINDOW, window_for_recordings, window_for_training
from har_jax.data.few_labels import few_label_fold
from har_jax.data.folds import Fold, Split
from har_jax.data.options import DataOptions, Protocol, is_own
from har_jax.data.recordings import SPLITS, DataSet, Recording
from har_jax.data.time_split import find_bouts, split_by_time
from har_jax.errors import HarError, unknown_name

IN_WORDS: dict[Protocol, str] = {
    "holdout": "a fixed holdout",
    "loso": "leave one subject out",
    "subject_kfold": "folds of whole subjects",
    "loto": "folds of whole trials (LOTO), so test subjects also occur in training",
    "snow": "folds of overlapping windows (SNOW)",
    "fnow": "folds of windows that do not overlap (FNOW)",
    "whar_arena": "WHAR Arena's folds of whole subjects",
    "few_labels": "a fixed holdout, with a few labels of two training subjects",
}
LEAKS: dict[Protocol, str] = {
    "snow": "SNOW shares samples between training and test windows, so its scores are inflated.",
    "fnow": "FNOW shares trials between training and test windows, so its scores are inflated.",
}

_VALIDATION_SHARE = 9  # One in nine of the non-test windows validates: one fold's worth, of ten.
_ARENA_VALIDATION_SHARE = 0.2
_EVENT_VALIDATION_SHARE = 4  # An event rule is chosen by its rare false alarms, and so needs more.
_TEST_SHARE = 5  # One in five of a user's windows is tested.
_TIME_SHARES, _TWO_TIME_SHARES = (0.65, 0.15, 0.2), (0.6, 0.4)
_BY_RECORDING = (
    "With fewer than 3 known subjects, the data is split by recording. The same people are in "
    "training and test, so expect lower scores on anyone new."
)
_BY_TIME = (
    "With fewer than 3 known subjects and too few recordings of each class, the data is split by "
    "time. Training and test share recordings, so expect lower scores on another day or person."
)
_UNVALIDATED = (
    "The labels are too few to spare any for validation. So confidence is uncalibrated, and "
    "nothing is smoothed or called unknown. Label longer stretches, or a third person."
)


def make_folds(data: DataSet, options: DataOptions) -> list[Fold]:
    """Returns the folds of `options.protocol`, with windows in each split that they have.

    Only those with very few labels have no validation split.
    """
    has_holdout = options.protocol in ("holdout", "few_labels")
    if not has_holdout and (options.validation_subjects or options.test_subjects):
        raise HarError(
            "data.validation_subjects and data.test_subjects need data.protocol=holdout."
        )
    if options.window:
        folds = list(_PROTOCOLS[options.protocol](data, _with_window(options, options.window)))
    else:
        folds = _with_default_windows(data, options)
    if folds[0].warnings == (_BY_TIME,) and not (folds[0].validation.count or data.events):
        folds = [_without_validation(data, folds[0])]
    for fold in folds:
        is_spared = options.protocol == "few_labels" or _UNVALIDATED in fold.warnings
        for name, split in reversed(fold.splits.items()):
            if not (split.count or (is_spared and name == "validation")):
                raise HarError(
                    f"The {name} split of {data.name} ({fold.name}) has no window of "
                    f"{fold.windowing.window} samples. Lower data.window, supply more data, or "
                    "choose another data.protocol or data.test_subjects."
                )
    return folds


def hold_out_validation(
    labels: Int[np.ndarray, " n"], subjects: Int[np.ndarray, " n"], seed: int
) -> Bool[np.ndarray, " n"]:
    """Marks about a ninth of some windows for validation: whole subjects, if there are several."""
    names = np.random.default_rng(seed).permutation(np.unique(subjects))
    counts = [np.bincount(labels[subjects == name], minlength=labels.max() + 1) for name in names]
    is_held = np.isin(subjects, names[_choose_subjects(counts, _VALIDATION_SHARE)])
    if is_held.any() and len(np.unique(labels[~is_held])) == len(np.unique(labels)):
        return is_held
    is_held = np.isin(np.arange(len(labels)), _deal(labels, _VALIDATION_SHARE, seed)[0])
    return is_held & (np.bincount(labels)[labels] > 1)


def _with_window(options: DataOptions, window: int) -> DataOptions:
    return dataclasses.replace(options, window=window, stride=options.stride or max(window // 2, 1))


def _with_default_windows(data: DataSet, options: DataOptions) -> list[Fold]:
    """Splits first, and then chooses each fold's window from its training data alone."""
    protocol = _PROTOCOLS[options.protocol]
    if options.protocol in (*LEAKS, "whar_arena"):  # These split windows, so they need them first.
        window, note = window_for_recordings(data)
        folds = protocol(data, _with_window(options, window))
        return [dataclasses.replace(fold, window_note=note) for fold in folds]

    def with_window(fold: Fold) -> Fold:
        has_training = len(fold.train.spans)  # If not, the caller says so.
        window, note = (
            window_for_training(data, fold.train) if has_training else (SHORTEST_WINDOW, "")
        )
        windowing = _with_window(options, window).windowing
        train, validation, test = (Split(split.spans, windowing) for split in fold.splits.values())
        return Fold(fold.name, train, validation, test, fold.warnings, note)

    windowed = [*map(with_window, protocol(data, _with_window(options, SHORTEST_WINDOW)))]
    # As with a given window, a subject whose recordings are all too short is not tested.
    return [fold for fold in windowed if fold.test.count] or windowed


def caveats(data: DataSet, options: DataOptions, folds: Sequence[Fold]) -> list[str]:
    """Returns what the protocol, the split and the reading of the data mean for a score."""
    leaks = [LEAKS[options.protocol]] if options.protocol in LEAKS else []
    of_folds = [warning for fold in folds for warning in fold.warnings]
    if len(windows := sorted({fold.windowing.window for fold in folds})) > 1:
        of_folds.append(
            f"Each fold chose its window from its own training data: {windows[0]} to "
            f"{windows[-1]} samples. Set data.window to give all folds the same one."
        )
    return list(dict.fromkeys([*leaks, *of_folds, *data.warnings]))


def _holdout(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    chosen = {"validation": options.validation_subjects, "test": options.test_subjects}
    split_by_subject = {
        subject: split for split, subjects in chosen.items() for subject in subjects
    }
    for subject in split_by_subject.keys() - set(data.subjects):
        raise unknown_name("subject", subject, data.subjects)
    for subject in set(options.validation_subjects) & set(options.test_subjects):
        raise HarError(f"Subject {subject} cannot both validate and test. Name it once.")

    members: dict[str, list[int]] = {split: [] for split in SPLITS}
    for index, recording in enumerate(data.recordings):
        default = "train" if chosen.get(recording.part) else recording.part or "train"
        members[split_by_subject.get(recording.subject, default)].append(index)
    train, validation, test = members.values()
    if is_own(data.name) and not test:
        subjects = list(_group(data, options, lambda r: r.subject, train).values())
        if len(subjects) < 3 and not validation:
            yield _within_subjects(data, options)
            return
        order = np.random.default_rng(options.split_seed).permutation(len(subjects))
        test = _take_subjects(data, options, [subjects[i] for i in order], _TEST_SHARE)
        train = sorted(set(train) - set(test))
    if not validation:  # A partial copy, too, may lack the subject who should validate.
        subjects = list(_group(data, options, lambda r: r.subject, train).values())
        validation = _take_subjects(data, options, subjects)
    fold = _recording_fold("holdout", data, options, validation, test)
    if is_own(data.name) and train and not validation:  # One subject is left to do both.
        first, last = split_by_time(data, options.windowing, train, _TIME_SHARES[:2])
        fold = dataclasses.replace(fold, train=first, validation=last)
    yield fold


def _within_subjects(data: DataSet, options: DataOptions) -> Fold:
    """Splits by recording if every split then has every class, and else by time."""
    trials, labels = _trials(data, options)
    rng = np.random.default_rng(options.split_seed)
    # Mixed recordings may each be led by another class, so they are also tried all together.
    for strata in (labels, np.zeros_like(labels)):
        validation, test = [], []
        for stratum in np.unique(strata):
            units = rng.permutation(np.flatnonzero(strata == stratum))
            tested = max(round(len(units) / _TEST_SHARE), 1)
            validated = max(round((len(units) - tested) / _VALIDATION_SHARE), 1)
            test += [i for unit in units[:tested] for i in trials[unit]]
            validation += [i for unit in units[tested:][:validated] for i in trials[unit]]
        fold = _recording_fold("holdout", data, options, validation, test)
        if len({frozenset(np.unique(split.labels(data))) for split in fold.splits.values()}) == 1:
            return dataclasses.replace(fold, warnings=(_BY_RECORDING,))
    everything = range(len(data.recordings))
    first, middle, last = split_by_time(data, options.windowing, everything, _TIME_SHARES)
    return Fold("holdout", first, middle, last, (_BY_TIME,))


def _without_validation(data: DataSet, fold: Fold) -> Fold:
    """Splits stretches that are too short for three splits in two: by subject if that will do."""
    windowing, everything = fold.windowing, range(len(data.recordings))
    first = [i for i in everything if data.recordings[i].subject == data.subjects[0]]
    train, test = (
        Split.of_recordings(data, windowing, held) for held in (first, {*everything} - {*first})
    )
    warnings: tuple[str, ...] = (_UNVALIDATED,)
    if not test.count or len(np.unique(train.labels(data))) < len(np.unique(data.labels)):
        train, test = split_by_time(data, windowing, everything, _TWO_TIME_SHARES)
        warnings = (_BY_TIME, _UNVALIDATED)
    nothing = Split(train.spans[:0], windowing)
    return dataclasses.replace(fold, train=train, validation=nothing, test=test, warnings=warnings)


def _with_few_labels(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    yield few_label_fold(data, next(_holdout(data, options)), options)


def _by_subject(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    groups = _group(data, options, lambda recording: recording.subject)
    subjects = [subject for subject in data.subjects if subject in groups]
    if options.protocol == "loso":
        _require(3, len(subjects), "subjects", data, options)
        tests = {f"subject_{re.sub(r'[^A-Za-z0-9]', _escape, s)}": [s] for s in subjects}
    else:
        _require(max(3, options.folds), len(subjects), "subjects", data, options)
        has_events = [_has_events(data, groups[subject]) for subject in subjects]
        hands = _deal(np.array(has_events, int), options.folds, options.split_seed)
        tests = {f"fold_{k}": [subjects[i] for i in hand] for k, hand in enumerate(hands, 1)}
    for name, tested in tests.items():
        first = subjects.index(tested[0])  # Starting here, the subjects take turns to validate.
        others = [groups[s] for s in subjects[first:] + subjects[:first] if s not in tested]
        test = [index for subject in tested for index in groups[subject]]
        yield _recording_fold(name, data, options, _take_subjects(data, options, others), test)


def _by_trial(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    trials, labels = _trials(data, options)
    _require(max(3, options.folds), len(trials), "trials", data, options)
    for name, (_, *held_out) in _stratified(labels, options):
        validation, test = ([i for unit in units for i in trials[unit]] for units in held_out)
        yield _recording_fold(name, data, options, validation, test)


def _by_window(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    everything = Split.of_all(data, options.windowing)
    starts = everything.windows
    _require(max(3, options.folds), len(starts), "windows", data, options)
    for name, splits in _stratified(everything.labels(data), options):
        train, validation, test = (Split.of_windows(starts[u], options.window) for u in splits)
        yield Fold(name, train, validation, test)


def _as_whar_arena(data: DataSet, options: DataOptions) -> Iterator[Fold]:
    """Subjects take turns to be tested, and a random fifth of the others' windows validates.

    Windows overlap by half, rounded up, within sessions of one activity, and never reach a
    session's last sample.
    """
    firsts, stops = find_bouts(data, Split.of_all(data, options.windowing)).T
    lengths, window, names = stops - firsts, options.window, data.subjects
    counts = np.maximum(2 * (lengths - 1 - window) // window + 1, 0)
    numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(firsts, counts) + -(-numbers * window // 2)
    ranks = np.array([names.index(recording.subject) for recording in data.recordings])
    subjects = ranks[data.recording_at(starts)]
    _require(2, len(np.unique(subjects)), "subjects", data, options)
    folds = min(options.folds, len(names))
    for fold in np.unique(subjects % folds):
        is_tested = subjects % folds == fold
        others = np.random.default_rng(options.split_seed).permutation(starts[~is_tested])
        validation, train = np.split(others, [int(_ARENA_VALIDATION_SHARE * len(others))])
        split = functools.partial(Split.of_windows, window=window)
        yield Fold(f"fold_{fold + 1}", split(train), split(validation), split(starts[is_tested]))


_PROTOCOLS: dict[Protocol, Callable[[DataSet, DataOptions], Iterator[Fold]]] = {
    "holdout": _holdout,
    "loso": _by_subject,
    "subject_kfold": _by_subject,
    "loto": _by_trial,
    "snow": _by_window,
    "fnow": _by_window,
    "whar_arena": _as_whar_arena,
    "few_labels": _with_few_labels,
}


def _recording_fold(
    name: str, data: DataSet, options: DataOptions, validation: list[int], test: list[int]
) -> Fold:
    train = set(range(len(data.recordings))) - {*validation, *test}
    split = functools.partial(Split.of_recordings, data, options.windowing)
    return Fold(name, split(train), split(validation), split(test))


def _trials(
    data: DataSet, options: DataOptions
) -> tuple[list[list[int]], Int[np.ndarray, " trials"]]:
    """Returns the recordings of each trial, and its commonest class."""
    trials = list(_group(data, options, lambda recording: recording.trial or recording.id).values())
    return trials, np.array([_class_counts(data, options, trial).argmax() for trial in trials], int)


def _group(
    data: DataSet,
    options: DataOptions,
    key: Callable[[Recording], str],
    indices: Sequence[int] | None = None,
) -> dict[str, list[int]]:
    """Groups recordings by `key`, leaving out groups too short for any window."""
    groups = collections.defaultdict(list)
    for index in range(len(data.recordings)) if indices is None else indices:
        groups[key(data.recordings[index])].append(index)
    return {name: held for name, held in groups.items() if _class_counts(data, options, held).any()}


def _class_counts(
    data: DataSet, options: DataOptions, recordings: list[int]
) -> Int[np.ndarray, " classes"]:
    labels = Split.of_recordings(data, options.windowing, recordings).labels(data)
    return np.bincount(labels, minlength=len(data.description.classes))


def _has_events(data: DataSet, recordings: list[int]) -> bool:
    return any(np.isin(data.recordings[index].labels, data.events).any() for index in recordings)


def _take_subjects(
    data: DataSet, options: DataOptions, subjects: list[list[int]], one_in: int = 0
) -> list[int]:
    """Returns the recordings of the subjects that `_choose_subjects` picks, by default to validate.

    Those with events and those without are picked apart, so that a split has both kinds.
    """
    one_in = one_in or (_EVENT_VALIDATION_SHARE if data.events else _VALIDATION_SHARE)
    kinds = [[s for s in subjects if _has_events(data, s) == kind] for kind in (True, False)]
    taken = []
    for kind in kinds if max(map(len, kinds)) > 1 else [subjects]:
        counts = [_class_counts(data, options, subject) for subject in kind]
        taken += [index for subject in _choose_subjects(counts, one_in) for index in kind[subject]]
    return taken


def _choose_subjects(counts: list[Int[np.ndarray, " classes"]], one_in: int) -> list[int]:
    """Picks subjects, in order, who together have about one in `one_in` of all windows.

    It passes over a subject without whom a class could not be learnt. Subjects differ a hundredfold
    in size in some data sets, where a fixed number of them would be far too little or too much.
    """
    if len(counts) < 2:
        return []
    left = np.sum(counts, axis=0)
    wanted, taken = left.sum() / one_in, []

    def is_needed(index: int) -> bool:
        return bool(((counts[index] == left) & (left > 0)).any())

    for index, count in enumerate(counts):
        if count.sum() < 2 * wanted and not is_needed(index):
            taken.append(index)
            left, wanted = left - count, wanted - count.sum()
    return taken or [min(range(len(counts)), key=lambda i: (is_needed(i), counts[i].sum()))]


def _stratified(
    labels: Int[np.ndarray, " units"], options: DataOptions
) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yields each fold's name and its train, validation and test units, balanced by class."""
    for number, test in enumerate(_deal(labels, options.folds, options.split_seed), 1):
        rest = np.setdiff1d(np.arange(len(labels)), test)
        hands = _deal(labels[rest], min(_VALIDATION_SHARE, len(rest)), options.split_seed + number)
        validation = rest[hands[number % len(hands)]]
        yield f"fold_{number}", [np.setdiff1d(rest, validation), validation, test]


def _deal(labels: Int[np.ndarray, " units"], hands: int, seed: int) -> list[np.ndarray]:
    """Shuffles the units within each class, and deals them round like cards."""
    shuffled = np.random.default_rng(seed).permutation(len(labels))
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    return [by_class[hand::hands] for hand in range(hands)]


def _require(needed: int, found: int, units: str, data: DataSet, options: DataOptions) -> None:
    if found < needed:
        remedy = "Lower data.folds, or choose" if found >= 3 else "Choose"
        raise HarError(
            f"data.protocol={options.protocol} needs {needed} {units} with a window of "
            f"{options.window} samples, and {data.name} has {found}. {remedy} another protocol."
        )


def _escape(match: re.Match[str]) -> str:
    """Keeps a fold's name safe as a folder's, and different subjects apart."""
    return f"_{ord(match[0]):x}"
