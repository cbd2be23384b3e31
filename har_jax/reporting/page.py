"""One HTML page that needs nothing else: its figures, data and scripts are all inside it."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from markupsafe import Markup

from har_jax.reporting import words
from har_jax.reporting.comparison import comparison_panels, differing_keys
from har_jax.reporting.evidence import Run
from har_jax.reporting.figures import style
from har_jax.reporting.figures.style import to_svg
from har_jax.reporting.packing import pack, templates
from har_jax.reporting.panels import Panel, run_panels
from har_jax.reporting.timeline import Timeline

_TIMELINE_ARRAYS = ("truth", "predicted", "confidence", "wrong", "levels")


def run_page(run: Run) -> str:
    """Returns the page of one run."""
    return _render(
        "run.html",
        run_panels(run),
        run=run,
        results=run.results,
        timeline=run.evidence and _timeline(run, run.evidence.timeline),
    )


def comparison_page(runs: list[Run], tests: Mapping[str, dict[str, Any] | str]) -> str:
    """Returns the page of several, given each later run's test against the first, or why not."""
    return _render(
        "comparison.html",
        comparison_panels(runs),
        runs=runs,
        tests=tests,
        keys=differing_keys(runs),
    )


def _render(template: str, panels: Iterable[Panel], **values: Any) -> str:
    environment = templates()
    environment.globals["words"] = words
    # Matplotlib has escaped the names in its SVG.
    drawn = [(panel, Markup(to_svg(panel.draw()))) for panel in panels if panel.section]
    sections = itertools.groupby(drawn, key=lambda pair: pair[0].section)
    return environment.get_template(template).render(
        sections={name: list(group) for name, group in sections}, **values
    )


def _timeline(run: Run, line: Timeline) -> dict[str, Any]:
    """Returns what `report/track.js` reads, each item packed, and what its caption needs."""
    description = run.description
    facts = {
        **{key: value for key, value in line._asdict().items() if key not in _TIMELINE_ARRAYS},
        "channels": [description.channels[index]._asdict() for index in line.channels],
        "extremes": line.levels.shape[1],
        "classes": description.classes,
        "rate": description.rate_hz,
        "scores": [
            (name, scores["macro_f1"]) for name, scores in run.results["per_subject"].items()
        ],
        "colours": style.COLOURS,
        "lanes": style.LANES,
    }
    packed = {"facts": pack(facts)} | {key: pack(getattr(line, key)) for key in _TIMELINE_ARRAYS}
    return {"packed": packed, "step": line.step, "channels": len(line.channels)}
