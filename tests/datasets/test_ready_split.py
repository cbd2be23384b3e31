import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.datasets import test_pamap2
from tests.originals import by_id, cells, mat_bytes, write, zip_bytes

ROWS = {"train": range(10), "validation": range(10, 15), "test": range(15, 22)}


def ready_split(channels):
    variables = {}
    for key, rows in zip(("train", "valid", "test"), ROWS.values(), strict=True):
        labels = np.array(rows) % 7
        variables[f"X_{key}"] = cells(rows, range(channels))
        variables[f"y_{key}"] = labels[:, None] if key == "train" else labels[None, :]
    return variables


def assert_holds_the_rows(data, channels):
    assert data.source == "ready_split"
    for part, rows in ROWS.items():
        assert by_id(data)[part].part == part
        np.testing.assert_array_equal(by_id(data)[part].signal, cells(rows, range(channels)))
        np.testing.assert_array_equal(by_id(data)[part].labels, np.array(rows) % 7)


@pytest.mark.parametrize(("name", "channels"), [("pamap2", 52), ("skoda", 60), ("hospital", 6)])
def test_found_inside_the_authors_zip(manual, name, channels):
    archive = zip_bytes({f"dataset/{name}.mat": mat_bytes(**ready_split(channels))})
    write(manual, {f"{name}/dataset.zip": archive})
    assert_holds_the_rows(load_benchmark(name), channels)


def test_opportunity_is_transposed_and_counts_labels_from_one(manual):
    variables = {}
    for key, rows in zip(("training", "val", "testing"), ROWS.values(), strict=True):
        variables[f"{key}Data"] = cells(rows, range(79)).T
        variables[f"{key}Labels"] = np.array(rows) % 7 + 1
    write(manual, {"opportunity/opportunity.mat": mat_bytes(**variables)})
    assert_holds_the_rows(load_benchmark("opportunity"), 79)


def test_the_original_is_preferred_unless_the_variant_asks(manual):
    ready = {"pamap2.mat": mat_bytes(**ready_split(52))}
    write(manual / "pamap2", test_pamap2.original() | ready)
    assert load_benchmark("pamap2").source == "original"
    assert_holds_the_rows(load_benchmark("pamap2/ready_split"), 52)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y_test": np.zeros(3)}, "X_test has 7 rows, but y_test has 3 labels"),
        ({"y_test": np.full(7, 7)}, "y_test, row 1: 7 is not one of"),
        ({"X_valid": np.zeros((5, 4))}, "X_valid: expected 6 columns, found 4"),
        ({"X_valid": np.full((5, 6), np.nan)}, "X_valid, row 1: value 1 is not a finite"),
        ({"X_valid": "text"}, "X_valid is empty, or not a matrix"),
    ],
)
def test_bad_contents_are_named(manual, change, message):
    write(manual, {"hospital/hospital.mat": mat_bytes(**ready_split(6) | change)})
    with pytest.raises(HarError, match=f"hospital.mat.*{message}"):
        load_benchmark("hospital")


def test_a_truncated_file_is_named(manual):
    write(manual, {"hospital/hospital.mat": mat_bytes(**ready_split(6))[:300]})
    with pytest.raises(HarError, match=r"hospital\.mat is truncated"):
        load_benchmark("hospital")
