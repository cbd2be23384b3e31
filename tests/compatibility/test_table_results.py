"""Table results of format 1 are found under the names that they were given, and mean the same."""

import json
from pathlib import Path

import pytest

from har_jax.runs import migrations
from har_jax.tables.planning import Request, plan
from har_jax.tables.registry import TABLES
from har_jax.tables.results import read_results

RESULTS = Path(__file__).parents[2] / "results"


def test_every_name_of_format_1_is_found(tmp_path):
    names = set(Path(__file__).with_name("result_names.txt").read_text().split())
    for name in names:
        (tmp_path / f"{name}.json").touch()
    experiments = [cell.experiment for table in TABLES.values() for *_, cell in table.cells()]
    found = {each.name: migrations.result_path(tmp_path, each) for each in experiments}
    assert sorted(path.stem for path in found.values() if path.exists()) == sorted(names)


def test_every_stored_result_opens():
    assert len(read_results(RESULTS, TABLES.values())) == len([*RESULTS.glob("*.json")])


def test_a_result_of_the_default_method_is_not_run_again(tmp_path):
    (run,) = plan(
        Request(TABLES["tiny"], tmp_path, RESULTS, ["per window", "watch", "recommended"])
    )
    stored = json.loads(migrations.result_path(RESULTS, run.experiment).read_text())
    assert (stored["config"]["model.filters"], run.config["model.filters"]) == (48, 64)
    assert run.is_done


@pytest.mark.parametrize(
    ("data", "rotation", "is_outdated"),
    [("dsads_har", 10.0, True), ("dsads_har", 0.0, False), ("watch_har", 10.0, False)],
)
def test_only_results_that_rotated_several_devices_are_outdated(data, rotation, is_outdated):
    config = {"data.name": data, "model.name": "lstm", "objective.rotation": rotation}
    upgraded = migrations.upgrade_result({"format_version": 1, "config": config})["config"]
    assert upgraded.get("objective.rotate_apart", True) is not is_outdated
