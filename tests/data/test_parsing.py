import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from har_jax import HarError
from har_jax.data.cleaning import fill_forward, interpolate, unbroken_pieces
from har_jax.data.parsing import read_table


@given(
    table=arrays(float, st.tuples(st.integers(1, 5), st.just(3)), elements=st.floats(-1e9, 1e9)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " \n", "\n\n", "\n \n"]),
    separator=st.sampled_from([" ", "\t", ","]),
)
def test_a_table_survives_being_saved_again(tmp_path_factory, table, encoding, line_end, separator):
    path = tmp_path_factory.getbasetemp() / "table.txt"
    text = line_end.join(separator.join(map(repr, row)) for row in table.tolist())
    path.write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_table(path, 3, separator=separator.strip() or None), table)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"1 2\n\n3\n", "line 3: expected 2 values, found 1"),
        (b"1 2 3\n4 5 6\n", "line 1: expected 2 values, found 3"),
        (b"1 2\n3 4,5\n", "line 2: value 2 is '4,5'"),
        (b"1 NaN\n", "line 1: value 2 is 'NaN'"),
        (b"1e99 1\n", "line 1: value 1 is '1e99'"),
        (b"1 2\n\xff\x00 1\n", "line 2: value 1"),
        (b"# 1\n", "line 1: value 1 is '#'"),
        (b"\n", "is empty"),
    ],
)
def test_a_malformed_table_names_the_line(tmp_path, contents, message):
    (tmp_path / "bad.txt").write_bytes(contents)
    with pytest.raises(HarError, match=f"bad.txt,? {message}"):
        read_table(tmp_path / "bad.txt", 2)


def test_filling():
    nan = np.nan
    signal = np.array([[nan, 1, nan], [2, nan, nan], [nan, nan, nan], [5, 4, nan]])
    assert fill_forward(signal).T.tolist() == [[2, 2, 2, 5], [1, 1, 1, 4], [0, 0, 0, 0]]
    assert interpolate(signal).T.tolist() == [[2, 2, 3.5, 5], [1, 2, 3, 4], [0, 0, 0, 0]]


@given(keep=arrays(bool, st.integers(0, 40)), step=st.integers(1, 4))
def test_pieces_hold_the_thinned_rows_and_span_no_gap(keep, step):
    pieces = unbroken_pieces(keep, step=step)
    assert [row for piece in pieces for row in piece] == np.flatnonzero(keep)[::step].tolist()
    assert all(keep[piece[0] : piece[-1] + 1].all() for piece in pieces)
