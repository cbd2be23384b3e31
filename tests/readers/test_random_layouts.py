"""Known recordings, written in random ways, are read back exactly or refused."""

import itertools
import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from har_jax import HarError
from tests.readers.files import load, table, write

SUBJECTS, CLASSES, ROWS = ("s1", "s2", "s3"), ("sit", "walk"), 120
KEYS = list(itertools.product(SUBJECTS, CLASSES))
NOISE = np.random.default_rng(0).normal(size=(len(KEYS), ROWS, 6))
SIGNALS = (NOISE.cumsum(axis=1) / 9 + NOISE / 9 + [0, 0, 9, 0, 0, 0]).round(3)
CHANNELS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
EPOCH = 1_729_990_796  # Four seconds before the clocks go back in Europe.


def dates(seconds):
    return pd.to_datetime(np.rint(seconds * 1000).astype(int) + EPOCH * 1000, unit="ms", utc=True)


CLOCKS = {
    "time": lambda s: s.round(3),
    "millis": lambda s: np.rint(s * 1000).astype(int) + 5000,
    "Time (s)": lambda s: np.rint(s * 1000).astype(int) * 10**6 + EPOCH * 10**9,
    "timestamp": lambda s: np.rint(s * 1000).astype(int) + EPOCH * 1000,
    "stamp": lambda s: np.floor(s).astype(int) + EPOCH,
    "utc": lambda s: [f"{t:%F %T}.{t.microsecond // 1000}" for t in dates(s)],
    "datetime": lambda s: [t.isoformat() for t in dates(s).tz_convert("Europe/Berlin")],
}
EXTRAS = {
    "": lambda number: np.arange(ROWS) + 17 * number,
    "n": lambda number: (np.arange(ROWS) + number) % 16,
    "tick": lambda number: np.arange(ROWS) * 655 + number,
    "kg": lambda number: 60 + number // 2 * 7 % 11,
    "y_true": lambda number: number % 2,
    "met": lambda number: (1.3, 3.5)[number % 2],
    "logger-id": lambda number: 700 - number,
    "mode": lambda number: "fast",
    "link": lambda number: np.random.default_rng(number).choice(["ok", "weak"], ROWS),
}
# Each path, and the columns that it makes unnecessary.
LAYOUTS = {
    "{subject}/{label}/1{part}.csv": (),
    "DATA/{subject}/{label}/take{part}.tsv": (),
    "{subject}/{number}{part}.csv": ("label",),
    "{number}{part}.csv": ("subject", "label"),
    "{label}/{subject}/1{part}.csv": (),
    "{label}/{subject}{part}.csv": ("label",),
}
SIDE_FILES = {
    "README.txt": "3 people, 50 Hz",
    "people.csv": "subject,age,height\ns1,31,170\ns2,45,182\ns3,27,165\n",
    "s1/device.json": '{"firmware": 3}',
    "log/events.csv": "time,event,level\n0,start,97\n60,stop,96\n",
}


def parts_of(form, clock, signal):
    """Yields the ending of each file's name, and its columns of times and values."""
    if form == "wide":
        yield "", clock | dict(zip(CHANNELS, signal.T, strict=True))
    elif form == "long":
        times = {name: np.repeat(stamps, 2) for name, stamps in clock.items()}
        values = dict(zip("xyz", signal.reshape(-1, 3).T, strict=True))
        yield "", times | {"kind": np.tile(["acc", "gyro"], ROWS)} | values
    else:
        for name, values in (("_acc", signal[:, :3]), ("_gyro", signal[:, 3:])):
            yield name, clock | dict(zip("xyz", values.T, strict=True))


def test_they_are_read_back_exactly_or_refused(tmp_path_factory):
    outcomes = []

    @settings(max_examples=120)
    @given(
        layout=st.sampled_from(list(LAYOUTS)),
        form=st.sampled_from(["wide", "long", "files"]),
        clock=st.sampled_from(list(CLOCKS)),
        rate=st.sampled_from([20, 25]),
        extras=st.lists(st.sampled_from(list(EXTRAS)), max_size=3, unique=True),
        sides=st.sets(st.sampled_from(list(SIDE_FILES))),
        order=st.randoms(),
    )
    def check(layout, form, clock, rate, extras, sides, order):
        root, seed = tmp_path_factory.mktemp("random"), order.getrandbits(16)
        for number, (subject, label) in enumerate(KEYS):
            stamps = {clock: CLOCKS[clock](100 * number + np.arange(ROWS) / rate)}
            for part, columns in parts_of(form, stamps, SIGNALS[number]):
                for name in extras:
                    extra = EXTRAS[name](number)
                    columns[name] = (
                        np.repeat(extra, 2) if np.ndim(extra) and form == "long" else extra
                    )
                columns |= {
                    key: {"subject": subject, "label": label}[key] for key in LAYOUTS[layout]
                }
                names = np.random.default_rng(seed).permutation(list(columns)).tolist()
                shuffled = {name: columns[name] for name in sorted(names, key=bool)}
                name = layout.format(subject=subject, label=label, number=number, part=part)
                write(root / name, table(shuffled, "\t" if name.endswith("tsv") else ","))
        for name in sides:
            write(root / name, SIDE_FILES[name])
        try:
            with warnings.catch_warnings(action="ignore"):
                data = load(root)
        except HarError as refusal:
            outcomes.append(False)
            assert "--" in str(refusal)  # noqa: PT017, since a refusal is allowed, and not required.
            return
        outcomes.append(True)
        described = data.description
        assert (described.rate_hz, sorted(described.channel_names)) == (rate, CHANNELS)
        assert len(data.recordings) == len(KEYS)
        for recording in data.recordings:
            (label,) = {described.classes[code] for code in recording.labels}
            signal = recording.signal[:, [*map(described.channel_names.index, CHANNELS)]]
            expected = SIGNALS[KEYS.index((recording.subject, label))]
            np.testing.assert_array_equal(signal, expected.astype(np.float32))

    check()
    assert np.mean(outcomes) > 0.5  # Two layouts of six need a pattern.
