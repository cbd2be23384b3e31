"""The page and the figures of finished runs. Matplotlib loads only when something is drawn."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from har_jax import files
from har_jax.config.settings import flatten
from har_jax.data.folds import Fold
from har_jax.data.recordings import DataSet
from har_jax.errors import HarError, warn
from har_jax.experiments.comparing import compare
from har_jax.experiments.results import Results
from har_jax.files import AnyPath
from har_jax.inference.model import TrainedModel
from har_jax.outputs import Output
from har_jax.readers.loading import load_data
from har_jax.reporting.anonymising import anonymise
from har_jax.reporting.collecting import gather_evidence
from har_jax.reporting.evidence import Evidence, Run, read_evidence, write_evidence
from har_jax.runs.aliases import KEY_FILE, Aliases, write_key
from har_jax.runs.directory import RunDirectory
from har_jax.training.metrics_log import read_log

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from har_jax.reporting.panels import Panel

logger = logging.getLogger(__name__)

PAGE_FILE = "report.html"
EVIDENCE_FILE = "report.npz"

_MOST_ATTENDING = 4  # Beyond so many runs, their attention no longer fits under one signal.
_NEEDED = {"data", "method", "protocol", "score_per", "warnings", "test", "spread", "folds"}
_NEEDED |= {"per_subject", "per_class", "confusion", "macro_f1_classes"}


def write_run_report(
    run: RunDirectory,
    data: DataSet,
    folds: Sequence[Fold],
    results: Results,
    model: TrainedModel | None = None,
    *,
    show_subjects: bool = False,
) -> None:
    """Leaves the page in the run directory, with what it takes to draw it again without the data.

    The run is finished by now, so a failure is only a warning.
    """
    try:
        evidence = gather_evidence(run, data, folds, model)
        write_evidence(run.path / EVIDENCE_FILE, evidence)
        write_key(run)
        shown = _as_shown(run, run.path.name, results, evidence, [])
        write_page(_anonymised([run], [shown], show_subjects), page_output([run.path]))
    except Exception as error:
        warn(
            f"The run is finished, but its page could not be made ({type(error).__name__}: "
            f"{error}). `har-jax report --workdir={run.path}` tries again."
        )
    else:
        logger.info("The report is in %s", run.path / PAGE_FILE)


def page_output(
    workdirs: Sequence[files.PathLike], path: "AnyPath | None" = None, *, overwrite: bool = False
) -> Output:
    """Returns where the page of some runs goes, and refuses a file that it may not replace."""
    first, *others = dict.fromkeys(files.absolute(files.as_path(name)) for name in workdirs)
    if others:
        return Output(path or Path("comparison.html"), "comparison", overwrite=overwrite)
    path = path or files.as_path(workdirs[0]) / PAGE_FILE
    home = first if files.absolute(path) == first / PAGE_FILE else None
    return Output(path, "report", overwrite=overwrite, home=home)


def complete_run(run: RunDirectory) -> None:
    """Stores what belongs beside a run's own page: the key to its aliases, and its evidence."""
    _results(run)
    write_key(run)
    if not (run.path / EVIDENCE_FILE).exists():
        with contextlib.suppress(HarError):  # Reading the run explains that.
            write_evidence(run.path / EVIDENCE_FILE, _gather(run))


def read_runs(
    workdirs: Sequence[str | os.PathLike[str]], *, show_subjects: bool = False
) -> list[Run]:
    """Reads finished runs, each named by as much of its path as tells it from the others.

    Args:
        workdirs: Run directories. They are only read.
        show_subjects: Whether to keep the names of a user's people and files, instead of aliases.

    Examples:
        >>> figures = dict(draw_figures(read_runs([run])))
        >>> har_jax.reporting.figures.save(figures["confusion"], "confusion.pdf")
    """
    runs = list({files.absolute(run.path): run for run in map(RunDirectory, workdirs)}.values())
    results = [_results(run) for run in runs]  # All first, since the rest may take a while.
    shown = []
    for run, name, scores in zip(runs, _names([run.path for run in runs]), results, strict=True):
        evidence, notes = _evidence(run) if len(runs) <= _MOST_ATTENDING else (None, [])
        shown.append(_as_shown(run, name, scores, evidence, notes))
    return _anonymised(runs, shown, show_subjects)


def write_page(runs: list[Run], output: Output) -> None:
    """Writes the page of one run, or the one that compares several with the first."""
    from har_jax.reporting.page import comparison_page, run_page

    first, *others = runs
    tests = {run.name: _paired(run, first) for run in others}
    output.write_text(comparison_page(runs, tests) if others else run_page(first))


def draw_figures(runs: list[Run]) -> Iterator[tuple[str, "Figure"]]:
    """Yields the name and the Matplotlib figure of each plot of the runs from `read_runs`."""
    return ((panel.name, panel.draw()) for panel in panels(runs))


def panels(runs: list[Run]) -> Iterator["Panel"]:
    """Yields the figures of one run or of several, before they are drawn."""
    from har_jax.reporting.comparison import comparison_panels
    from har_jax.reporting.panels import run_panels

    return comparison_panels(runs) if len(runs) > 1 else run_panels(runs[0])


def _results(run: RunDirectory) -> Results:
    if run.is_enrolled:
        raise HarError(f"{run.path} was enrolled, so it has no test scores. Pass the trained run.")
    results = run.results()
    if not (isinstance(results, dict) and results.keys() >= _NEEDED):
        raise HarError(f"{run.results_path} is damaged. Repeat the run's train command to mend it.")
    return results


def _evidence(run: RunDirectory) -> tuple[Evidence | None, list[str]]:
    """Returns what is stored, or else gathers it from the data, or else says why it cannot."""
    path = run.path / EVIDENCE_FILE
    if path.exists():
        return read_evidence(path), []
    logger.info("%s has no %s yet, so its data is read again", run.path, EVIDENCE_FILE)
    try:
        return _gather(run), []
    except HarError as error:
        logger.warning("%s", error)  # Not on the page, since it may name files and people.
        return None, ["Only what follows from the scores and the logs is shown, without the data."]


def _gather(run: RunDirectory) -> Evidence:
    data = load_data(run.settings.data, stored=run.reading, rate_hz=run.rate_hz)
    return gather_evidence(run, data, run.folds(data))


def _anonymised(runs: list[RunDirectory], shown: list[Run], show_subjects: bool) -> list[Run]:
    aliases = Aliases(runs, show_subjects=show_subjects)
    for run in runs:
        if not (run.path / KEY_FILE).exists() and aliases.recordings:
            logger.info("`har-jax report --workdir=%s` adds its key to the aliases", run.path)
    names = [aliases.text(run.name) for run in shown]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return [
        dataclasses.replace(anonymise(run, aliases), name=name)
        for run, name in zip(shown, names, strict=True)
    ]


def _as_shown(
    run: RunDirectory, name: str, results: Results, evidence: Evidence | None, notes: list[str]
) -> Run:
    try:
        histories = [read_log(run.job_path(job["name"], job["seed"])) for job in results["folds"]]
    except HarError:
        histories, notes = [], [*notes, "A metrics.jsonl is unreadable, so no curves are shown."]
    config = {k: tuple(v) if isinstance(v, list) else v for k, v in flatten(run.config).items()}
    folds = run.manifest["folds"]
    return Run(name, run.path, results, config, run.description, folds, histories, evidence, notes)


def _names(paths: list[AnyPath]) -> list[str]:
    parts = [files.absolute(path).parts for path in paths]
    length = 1
    while len({names[-length:] for names in parts}) < len(parts):
        length += 1
    return [PurePath(*names[-length:]).as_posix() for names in parts]


def _paired(run: Run, baseline: Run) -> dict[str, Any] | str:
    try:
        return compare(run.path, baseline.path)
    except HarError as error:
        return str(error)
