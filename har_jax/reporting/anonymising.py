"""Puts aliases into a run before anything is drawn, so that no figure or page sees a name."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from har_jax.data.recordings import SPLITS
from har_jax.errors import counted
from har_jax.reporting.evidence import Evidence, Run
from har_jax.runs.aliases import Aliases


def anonymise(run: Run, aliases: Aliases) -> Run:
    """Returns the run with aliases for people and recordings, and without paths."""
    results = dict(run.results)
    for key in ("per_subject", "per_subject_with_predicted"):
        results[key] = _renamed(results[key], aliases.subject)
    if measures := results.get("misalignment"):
        recordings = _renamed(measures["per_recording"], aliases.recording)
        results["misalignment"] = measures | {"per_recording": recordings}
    events = results.get("events", {}).items()
    results["events"] = {name: _event_scores(scores, aliases) for name, scores in events}
    warnings = [*map(aliases.warning, results["warnings"])]
    if withheld := warnings.count(None):
        warnings.append(
            f"Reading the data drew {counted(withheld, 'more warning')}, with names of files. "
            "See results.json in the run directory."
        )
    jobs = [job | {"name": aliases.fold(job["name"])} for job in results["folds"]]
    order = list(range(len(jobs)))
    if jobs != results["folds"]:  # The order of the names would give them away.
        order.sort(key=lambda index: jobs[index]["name"])
    results |= {
        "data": aliases.text(results["data"]),
        "warnings": [*filter(None, warnings)],
        "folds": [jobs[index] for index in order],
    }
    return dataclasses.replace(
        run,
        results=results,
        config={key: _setting(key, value, aliases) for key, value in run.config.items()},
        folds={aliases.fold(name): _fold(facts, aliases) for name, facts in run.folds.items()},
        histories=run.histories and [run.histories[index] for index in order],
        evidence=run.evidence and _evidence(run.evidence, aliases),
    )


def _renamed(table: Mapping[str, Any], alias: Callable[[str], str]) -> dict[str, Any]:
    renamed = {alias(name): value for name, value in table.items()}
    return renamed if renamed.keys() == table.keys() else dict(sorted(renamed.items()))


def _event_scores(scores: dict[str, Any], aliases: Aliases) -> dict[str, Any]:
    def renamed(moments: list[dict[str, Any]]) -> list[dict[str, Any]]:
        aliased = [each | {"recording": aliases.recording(each["recording"])} for each in moments]
        # The order of the names would give them away.
        return moments if aliased == moments else sorted(aliased, key=lambda m: m["recording"])

    return scores | {key: renamed(scores[key]) for key in ("missed_at", "false_alarms_at")}


def _setting(key: str, value: Any, aliases: Aliases) -> Any:
    if key in ("data.validation_subjects", "data.test_subjects"):
        return tuple(map(aliases.subject, value))
    if isinstance(value, tuple | list):
        return tuple(_setting(key, item, aliases) for item in value)
    return aliases.text(value) if isinstance(value, str) else value


def _fold(facts: dict[str, Any], aliases: Aliases) -> dict[str, Any]:
    def subjects(names: list[str]) -> list[str]:
        return list(_renamed(dict.fromkeys(names), aliases.subject))

    return {split: {"subjects": subjects(facts[split]["subjects"])} for split in SPLITS}


def _evidence(evidence: Evidence, aliases: Aliases) -> Evidence:
    def renamed(record: Any) -> Any:
        return record._replace(recordings=[*map(aliases.recording, record.recordings)])

    line = evidence.timeline
    return evidence._replace(
        subjects={aliases.subject(name): counts for name, counts in evidence.subjects.items()},
        timeline=renamed(line._replace(subjects=[*map(aliases.subject, line.subjects)])),
        examples=renamed(evidence.examples),
        mixup=renamed(evidence.mixup),
    )
