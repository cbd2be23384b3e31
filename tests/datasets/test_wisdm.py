import collections

import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, tar_bytes, write

FILE = "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt"
QUIRKS = [
    "13,Walking,1,1,1,1;15,Jogging,2,2,2,2;",
    "",
    "21,Walking,3,3,3,3,;",
    "11,Walking,1867172313000,4.4,4.4,",
    "11,Walking,0,0,0,0.0;",
    "19,Jogging,4,4,4,4;",
    "19,Walking,5,5,5,5;",
    "13,Walking,6,6,6,-6.5;",
    "19,Jogging,4,4,4,4;",
]


def test_the_originals_malformed_lines(manual):
    lines = QUIRKS + [f"{user},Sitting,9,9,9,9;" for user in range(1, 37)]
    write(manual, {"wisdm/WISDM_ar_latest.tar.gz": tar_bytes({FILE: "\r\n".join(lines)})})
    data = load_benchmark("wisdm")
    runs = by_id(data)
    assert len(data.labels) == 8 + 36
    assert runs["13/0"].signal.tolist() == [[1, 1, 1], [6, 6, -6.5]]
    assert [runs[name].signal.tolist() for name in ("15/0", "21/0", "11/0", "36/0")] == [
        [[value] * 3] for value in (2, 3, 0, 9)
    ]
    assert data.description.classes[runs["15/0"].labels[0]] == "Jogging"
    assert runs["19/0"].trial == runs["19/2"].trial != runs["19/1"].trial


@pytest.mark.parametrize(
    "record", ["1,Walking,5,4.4,4.4,", "1,Flying,5,1,1,1;", "1,Walking,5,x,1,1;"]
)
def test_any_other_broken_record_is_refused(manual, record):
    write(manual / "wisdm", {FILE: f"1,Walking,1,1,1,1;\n\n{record}"})
    with pytest.raises(HarError, match=r"raw\.txt, line 3\b"):
        load_benchmark("wisdm", allow_partial=True)


@pytest.mark.real_data
def test_real_partial_file(real_files):
    real_files("wisdm")
    with pytest.raises(HarError, match=r"lacks user 29, .*user 36.*data\.allow_partial"):
        load_benchmark("wisdm")
    data = load_benchmark("wisdm", allow_partial=True)
    assert (len(data.labels), len(data.recordings)) == (834_780, 306)
    copies = collections.Counter((r.subject, r.trial, len(r)) for r in data.recordings)
    twice = {(subject, rows) for (subject, _, rows), count in copies.items() if count > 1}
    assert twice == {("19", 6_429), ("19", 5_885)}
    assert np.abs(data.signal).max() < 21
