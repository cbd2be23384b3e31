import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax import DataWarning, HarError
from har_jax.data.recordings import Description, sensor
from har_jax.inference.classifier import Classifier
from har_jax.inference.labelling import Labelled, bout_lines, label_rows, sample_lines, text_cell
from har_jax.inference.model import TrainedModel
from har_jax.readers.read.resampling import Stretch


class Echo(Classifier):
    """Answers with the class that a window's last sample names."""

    window = 4

    def classify(self, signal, starts):
        return np.eye(3, dtype=np.float32)[signal[starts + 3, 0].astype(int)]


ECHO = TrainedModel("echo", Echo(), Description(10, sensor("s", axes="x"), tuple("abc")), None)


def piece(values, samples, cuts=()):
    """Returns an unbroken piece in several stretches. A row's time is its number."""
    signals = np.split(np.array(values, np.float32)[:, None], cuts)
    rows = np.split(np.arange(len(samples)), np.searchsorted(samples, cuts))
    return [
        Stretch(signal, own, np.array(samples)[own], index == len(cuts))
        for index, (signal, own) in enumerate(zip(signals, rows, strict=True))
    ]


@given(
    samples=st.lists(st.integers(0, 29), min_size=1, max_size=70),
    cuts=st.lists(st.integers(0, 30), max_size=6),
)
def test_each_row_gets_its_samples_answer_however_the_stretches_are_cut(samples, cuts):
    values, samples = np.random.default_rng(0).integers(0, 3, 30), sorted(samples)
    pieces = list(label_rows(ECHO.labeller(), piece(values, samples, sorted(cuts)), "file", 0.4))
    assert np.concatenate([own.times for own in pieces]).tolist() == list(range(len(samples)))
    labels = np.concatenate([own.labels for own in pieces])
    assert labels.tolist() == values[np.maximum(samples, 3)].tolist()


def test_a_gap_starts_afresh_and_a_short_stretch_has_no_label():
    stretches = piece([1] * 4, [0, 3]) + piece([0] * 3, [0, 2], [1]) + piece([0, 0, 0, 2], [0, 3])
    with pytest.warns(DataWarning, match="2 rows of file have no label"):
        text = "".join(
            sample_lines(label_rows(ECHO.labeller(), stretches, "file", 0.4), ECHO.classes)
        )
    assert text.split() == ["0,b,1.0000", "1,b,1.0000", "0,,", "1,,", "0,c,1.0000", "1,c,1.0000"]
    with pytest.raises(HarError, match=r"no unbroken stretch as long as .* 0\.4 s"):
        list(label_rows(ECHO.labeller(), piece([0] * 3, [0, 1, 2]), "file", 0.4))


def test_bouts_span_pieces_and_end_at_gaps():
    pieces = [
        Labelled(np.array(times, int), np.array(labels, int), np.ones(len(times)), is_last)
        for times, labels, is_last in [
            ([0, 1, 2], [0, 0, 1], False),
            ([3, 4], [1, 2], False),
            ([5], [2], False),
            ([], [], True),
            ([20, 21], [-1, -1], True),
            ([30, 31], [2, 2], True),
        ]
    ]
    assert "".join(bout_lines(pieces, "abc")).split() == ["0,2,a", "2,4,b", "4,5,c", "30,31,c"]


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t1")),
        *((text, text) for text in ("walk", "sit-to-stand", "-1", 'a "b", c', "two\nlines")),
    ],
)
def test_a_label_is_one_cell_and_never_a_formula(label, shown):
    assert list(csv.reader(io.StringIO(f"1,{text_cell(label)},2"))) == [["1", shown, "2"]]
