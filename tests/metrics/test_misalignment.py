import collections
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.metrics.ward import misalignment, of_class, pooled, summary, totals

LETTERS = ".abc"


def count(truth, predicted, null=0):
    arrays = (np.array([LETTERS.index(letter) for letter in text]) for text in (truth, predicted))
    return misalignment(*arrays, len(LETTERS), null)


def nonzero(counts):
    return {name: value for name, value in counts.items() if value}


@pytest.mark.parametrize(
    ("truth", "predicted", "errors"),
    [
        ("..aaa..", "..aaa..", {}),
        ("..aaa..", ".......", {"deletion": 3}),
        (".......", "..aa...", {"insertion": 2}),
        (".aaaaa.", ".a..aa.", {"fragmentation": 2}),
        (".aa..a.", ".aaaaa.", {"merge": 2}),
        ("..aaa..", "aaaaaa.", {"overfill": 3}),
        (".aaaaa.", "..aa...", {"underfill": 3}),
        ("..aaa..", "..bbb..", {"substitution": 3}),
        (".aaaaa.", ".aabba.", {"substitution": 2}),
        ("aaabbbb", "aaaaabb", {"underfill": 2}),  # One late boundary counts once.
        ("aabb...", "aaaa...", {"overfill": 2}),
        ("aaa....", "...aaa.", {"deletion": 3, "insertion": 3}),  # Touching is not overlapping.
        ("aaaaaaa", "..aaa..", {"underfill": 4}),  # The recording's edge is no hit.
        ("..aaa..", ".bbaaa.", {"insertion": 1, "underfill": 1, "overfill": 1}),
    ],
)
def test_frames_of_timelines_worked_out_on_paper(truth, predicted, errors):
    expected = errors | {"correct": 7 - sum(errors.values())}
    assert nonzero(totals(count(truth, predicted))["frames"]) == expected


def test_events_and_rates_of_a_timeline_worked_out_on_paper():
    #             C     D    F     M  M    FM   M       D
    truth = "....aaa..aa..aaaaa..a.a..aaaa.aa.....bbb"
    found = "...aaa.......aa.aa..aaa..a.aaaaa..a..cc."
    counts = count(truth, found)
    assert {kind: nonzero(own) for kind, own in totals(counts).items() if kind != "frames"} == {
        "events": {
            "correct": 1,
            "deleted": 2,
            "fragmented": 1,
            "merged": 3,
            "fragmented_and_merged": 1,
        },
        "detections": {
            "correct": 1,
            "inserted": 2,
            "fragmenting": 3,
            "merging": 1,
            "fragmenting_and_merging": 1,
        },
        "flaws": {"underfilled": 1, "overfilled": 1, "substituted": 1},
    }
    assert nonzero(of_class(counts, 1)["rates"]) == {
        "deletion": 2 / 18,
        "end_underfill": 1 / 18,
        "fragmentation": 2 / 18,
        "insertion": 1 / 22,
        "start_overfill": 1 / 22,
        "merge": 2 / 22,
    }
    assert of_class(counts, 3)["rates"]["deletion"] is None
    assert summary(counts) == pytest.approx(
        {
            "deletion": 5 / 40,
            "insertion": 3 / 40,
            "underfill_overfill": 2 / 40,
            "true_positives": 28 / 40,
            "substitution": 2 / 40,
        }
    )


def test_without_null_every_class_has_events():
    counts = totals(count("..aa..", "aaaa..", null=None))
    assert nonzero(counts["frames"]) == {"correct": 4, "overfill": 2}
    assert nonzero(counts["events"]) == {"correct": 2, "deleted": 1}


def test_recordings_are_pooled_without_being_joined():
    counts = totals(pooled([count("aa", "a."), count("aa", ".a")]))
    assert nonzero(counts["frames"]) == {"correct": 2, "underfill": 2}


def by_neighbours(truth, predicted, letter):
    """Ward's table, read literally: cut into segments, and look at each one's neighbours."""
    table = {
        (True, False): ("deletion", "start_underfill", "end_underfill", "fragmentation"),
        (False, True): ("insertion", "start_overfill", "end_overfill", "merge"),
    }
    pairs = [(t == letter, p == letter) for t, p in zip(truth, predicted, strict=True)]
    segments = [(kind, len(list(run))) for kind, run in itertools.groupby(pairs)]
    hit = [False, *(kind == (True, True) for kind, _ in segments), False]
    frames = collections.Counter()
    for index, (kind, length) in enumerate(segments):
        if kind in table:
            frames[table[kind][2 * hit[index] + hit[index + 2]]] += length
    return {
        name: frames[name] / among if among else None
        for kind, names in table.items()
        for among in [sum(is_true == kind[0] for is_true, _ in pairs)]
        for name in names
    }


@given(
    st.lists(st.tuples(*[st.sampled_from(LETTERS)] * 2), min_size=1, max_size=40),
    st.sampled_from([0, None]),
)
def test_the_categories_partition_frames_and_events(pairs, null):
    truth, predicted = zip(*pairs, strict=True)
    counts = count(truth, predicted, null)
    named = totals(counts)
    assert sum(named["frames"].values()) == len(pairs)
    assert named["frames"]["correct"] == sum(t == p for t, p in pairs)
    assert sum(summary(counts).values()) == pytest.approx(1)
    for kind, labels in (("events", truth), ("detections", predicted)):
        runs = [letter for letter, _ in itertools.groupby(labels) if null is None or letter != "."]
        assert sum(named[kind].values()) == len(runs)
    assert named["events"]["correct"] == named["detections"]["correct"]
    for index in (1, 2, 3):
        assert of_class(counts, index)["rates"] == by_neighbours(truth, predicted, LETTERS[index])
