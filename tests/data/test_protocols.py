import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from har_jax import HarError
from har_jax.data.options import DataOptions
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.data.tfds.benchmarks import load_benchmark
from tests import toy

GROUPED = ("holdout", "loso", "subject_kfold", "loto")


@st.composite
def cases(draw, protocols):
    """Five to seven subjects, each with one recording that fits a window and some that may not."""
    layout = []
    for subject in range(draw(st.integers(5, 7))):
        split = {0: "test", 1: draw(st.sampled_from(["validation", "train"]))}.get(subject, "train")
        lengths = [draw(st.integers(9, 60)), *draw(st.lists(st.integers(1, 30), max_size=3))]
        layout += [(subject, split, length, draw(st.integers(0, 2))) for length in lengths]
    options = DataOptions(
        "numbered",
        window=draw(st.integers(1, 8)),
        stride=draw(st.integers(1, 9)),
        window_rule=draw(st.sampled_from(["inclusive", "strict"])),
        protocol=draw(st.sampled_from(protocols)),
        folds=draw(st.integers(2, 5)),
        split_seed=draw(st.integers(0, 9)),
    )
    return toy.numbered_data(layout), options


def samples(data, split, window):
    """The raw samples that a split's windows and spans touch; each sample's value is unique."""
    spans = [*split.spans, *((start, start + window) for start in split.windows)]
    return {value for start, stop in spans for value in data.signal[start:stop, 0]}


def subjects(data, split):
    return {recording.subject for recording in split.recordings(data)}


def assert_disjoint(sets):
    sets = list(sets)
    assert sum(map(len, sets)) == len(set().union(*sets))


def even(count, trials=2, length=20):
    layout = [
        (s, "", length, label) for s in range(count) for label in range(3) for _ in range(trials)
    ]
    return toy.numbered_data(layout)


def options(**changes):
    return DataOptions("numbered", **{"window": 4, "stride": 2} | changes)


@given(cases(GROUPED))
def test_no_raw_sample_lies_in_two_parts(case):
    data, options = case
    for fold in make_folds(data, options):
        assert_disjoint(samples(data, split, options.window) for split in fold.splits.values())
        if options.protocol != "loto":
            assert_disjoint(subjects(data, split) for split in fold.splits.values())


@given(cases([*GROUPED, "snow", "fnow"]))
def test_each_window_is_in_one_recording_and_one_part_and_is_tested_once(case):
    data, options = case
    strict = options.window_rule == "strict"
    expected = [
        int(recording.signal[start, 0])
        for recording in data.recordings
        for start in range(0, len(recording) - options.window + 1 - strict, options.stride)
    ]
    folds = make_folds(data, options)
    for fold in folds:
        assert sorted(np.concatenate([split.windows for split in fold.splits.values()])) == expected
    if options.protocol != "holdout":
        assert sorted(np.concatenate([fold.test.windows for fold in folds])) == expected


@given(cases(["whar_arena"]))
def test_whar_arena_follows_its_published_rules(case):
    data, options = case
    window, count = options.window, min(options.folds, len(data.subjects))
    by_fold = [[] for _ in range(count)]
    for recording in data.recordings:
        by_fold[int(recording.subject) % count] += [
            int(recording.signal[math.ceil(j * window / 2), 0])
            for j in range(2 * len(recording))
            if j * window / 2 + window <= len(recording) - 1
        ]
    everything = sorted(itertools.chain(*by_fold))
    assume(len(everything) - max(map(len, by_fold)) >= 5)
    for fold, tested in zip(make_folds(data, options), by_fold, strict=True):
        assert fold.test.windows.tolist() == tested
        assert sorted(np.concatenate([s.windows for s in fold.splits.values()])) == everything
        assert fold.validation.count == (len(everything) - len(tested)) // 5


def test_whar_arena_keeps_each_window_within_one_activity():
    data = even(3, length=40)
    mixed = [dataclasses.replace(r, labels=np.arange(40) // 13 % 3) for r in data.recordings]
    data = DataSet.join("mixed", data.description, mixed)
    starts = make_folds(data, options(protocol="whar_arena"))[0].test.windows
    assert (starts[:10] % 40).tolist() == [0, 2, 4, 6, 8, 13, 15, 17, 19, 21]


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "window", "folds", "count"),
    [
        ("usc_had", 300, 10, 17_386),
        ("utd_mhad/all", 150, 8, 783),
        ("hapt/intervals", 150, 10, 9_056),
    ],
)
def test_whar_arena_has_the_windows_of_an_independent_replica(
    real_files, name, window, folds, count
):
    real_files(name.partition("/")[0])
    found = make_folds(load_benchmark(name), options(protocol="whar_arena", window=window))
    assert (len(found), sum(fold.test.count for fold in found)) == (folds, count)


def test_snow_shares_samples_and_fnow_only_trials():
    data = even(3)
    for protocol, shares_samples in (("snow", True), ("fnow", False)):
        fold = make_folds(data, options(protocol=protocol))[0]
        assert bool(samples(data, fold.train, 4) & samples(data, fold.test, 4)) == shares_samples
        assert set(fold.train.recordings(data)) & set(fold.test.recordings(data))
        assert options(protocol=protocol).score_per == "window"


def test_loto_is_stratified_seeded_and_keeps_a_trials_pieces_together():
    data = even(10)
    for fold in make_folds(data, options(protocol="loto")):
        for split in (fold.validation, fold.test):
            assert np.bincount([r.labels[0] for r in split.recordings(data)]).tolist() == [2, 2, 2]
    tests = [make_folds(data, options(protocol="loto", split_seed=s))[0].test for s in (0, 0, 1)]
    assert tests[0].spans.tolist() == tests[1].spans.tolist() != tests[2].spans.tolist()

    pairs = [dataclasses.replace(r, trial=str(int(r.id) // 2)) for r in data.recordings]
    data = DataSet.join("paired", data.description, pairs)
    for fold in make_folds(data, options(protocol="loto")):
        assert_disjoint({r.trial for r in split.recordings(data)} for split in fold.splits.values())


def test_subjects_take_turns_to_validate():
    data = even(8)
    folds = make_folds(data, options(protocol="loso"))
    assert [fold.name for fold in folds] == [f"subject_{s}" for s in range(8)]
    assert [subjects(data, f.validation) for f in folds] == [{str((s + 1) % 8)} for s in range(8)]


def test_validation_spares_a_huge_subject_and_the_only_one_with_a_class():
    layout = [(0, "", 50, 0), (1, "", 900, 0), (2, "", 50, 2), *((s, "", 150, 0) for s in (3, 4))]
    data = toy.numbered_data(layout)
    assert subjects(data, make_folds(data, options(protocol="loso"))[0].validation) == {"3"}


def test_named_subjects_replace_the_holdouts_own():
    data = toy.numbered_data([(s, p, 9, 0) for s, p in enumerate(["train", "validation", "test"])])
    (fold,) = make_folds(data, options(test_subjects=("0",)))
    assert [subjects(data, split) for split in fold.splits.values()] == [{"2"}, {"1"}, {"0"}]


@pytest.mark.parametrize(
    ("count", "changes", "message"),
    [
        (2, {"protocol": "loso"}, "needs 3 subjects .* has 2"),
        (4, {"protocol": "subject_kfold"}, "needs 10 subjects .* Lower data.folds"),
        (4, {}, "test split .* no window"),
        (4, {"test_subjects": ("7",)}, "Unknown subject '7'"),
        (4, {"test_subjects": ("1",), "validation_subjects": ("1",)}, "cannot both"),
        (4, {"test_subjects": ("1",), "protocol": "loso"}, "need data.protocol=holdout"),
    ],
)
def test_impossible_splits_are_explained(count, changes, message):
    with pytest.raises(HarError, match=message):
        make_folds(even(count), options(**changes))
