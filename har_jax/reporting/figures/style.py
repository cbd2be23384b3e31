"""The look that the figures share, and saving them."""

import functools
import io
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib.rcsetup
import numpy as np
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from har_jax import files
from har_jax.errors import HarError, warn
from har_jax.outputs import Output

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
VERMILION = "#d55e00"
CHARCOAL = "#404040"

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, CHARCOAL)  # Yellow is lost on white.
LANES = {"truth": "#d0d0d0", "predicted rightly": BLUE, "predicted wrongly": VERMILION}

WIDTH = 9.0  # Inches, like every length here.
ROW = 0.2  # The height that a line of text needs.

_P = ParamSpec("_P")
KIND = "figure"  # As an `Output`.

_MARKERS = "os^DvPX<>"
_LONGEST_NAME = 32
# Without dates, the same figure is always the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"CreationDate": None},
}
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#777777",
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # Finding a title's place by trial is a good part of the drawing time.
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "har-jax",
    "text.parse_math": True,  # So that `label` may rely on the escape.
    "text.usetex": False,
}


def styled(draw: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Draws in the shared style, and leaves Matplotlib's settings as they were."""

    @functools.wraps(draw)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapped


def save(figure: Figure, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Writes a figure atomically, as the PNG, SVG or PDF that the path's suffix asks for.

    Without `overwrite`, it replaces no file but an unchanged figure that it wrote.
    """
    path = files.as_path(path)
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        raise HarError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    with Output(path, KIND, overwrite=overwrite).writing() as scratch:
        if _write(figure, scratch, kind) and kind != "svg":
            warn(f"The font lacks some letters in {path}. Save it as SVG, which keeps them.")


def to_svg(figure: Figure) -> str:
    """Returns the `<svg>` element, in which text is text, for a browser's own fonts."""
    document = io.StringIO()
    _write(figure, document, "svg")
    return "<svg" + document.getvalue().partition("<svg")[2]


def label(name: object) -> str:
    """Shortens a user's name for something, and keeps it from being read as a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}…{text[1 - _LONGEST_NAME // 2 :]}"
    return text.replace("$", r"\$")


def labels(names: Iterable[object]) -> list[str]:
    """Applies `label` to each name."""
    return [label(name) for name in names]


def look(index: int) -> dict[str, Any]:
    """Returns a colour and a marker. The pairs repeat only after 63."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def name_rows(axes: Axes, names: Iterable[object]) -> None:
    """Names the rows 0, 1, and so on, from the top down."""
    shown = labels(names)
    axes.set_yticks(range(len(shown)), shown)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def name_columns(axes: Axes, names: Iterable[object], width: float = WIDTH) -> None:
    """Labels the columns, rotating the labels as far as needed to fit into `width`."""
    shown = labels(names)
    room, turn = width / len(shown), {}
    if 0.09 * max(map(len, shown)) > room:
        angle = 45 if room > 1.3 * ROW else 90
        turn = {"rotation": angle, "ha": "right", "va": "center", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(shown)), shown, **turn)  # type: ignore[arg-type]
    axes.tick_params(axis="x", length=0, pad=6)


def room_for(names: Iterable[object]) -> float:
    """Returns about the length of the longest name."""
    return 0.07 * max(map(len, labels(names)))


def legend_above(figure: Figure, handles: Sequence[Artist], names: Iterable[object]) -> None:
    """Adds a legend in as many columns as fit, and makes the figure taller by its height."""
    names = list(names)
    columns = min(int(figure.get_figwidth() / (room_for(names) + 0.7)), len(names))
    figure.legend(handles, labels(names), loc="outside upper center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + ROW * -(-len(names) // columns))


def heatmap(
    axes: Axes, values: Float[np.ndarray, "rows columns"], cell_format: str = "", **options: Any
) -> AxesImage:
    """Shades from white to blue, and NaN grey. `cell_format` prints each value but a bare 0."""
    colours = matplotlib.colormaps["Blues"].with_extremes(bad="#dddddd")
    defaults: dict[str, Any] = {"cmap": colours, "aspect": "auto", "interpolation": "none"}
    image = axes.imshow(values, **defaults | options)
    axes.spines[:].set_visible(True)
    size = 7 if values.shape[1] > 14 else 9
    for row, column in np.argwhere(np.isfinite(values)) if cell_format else ():
        value = values[row, column]
        if (text := format(value, cell_format)) != "0":
            ink = "white" if np.asarray(image.norm(value)) > 0.6 else "black"
            axes.text(
                column, row, text, ha="center", va="center", color=ink, size=size, in_layout=False
            )
    return image


def _write(figure: Figure, target: Path | io.StringIO, kind: str) -> bool:
    """Saves a figure, and tells whether the font lacked any of its letters."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if kind == "svg":  # `savefig` would draw everything twice.
            FigureCanvasSVG(figure).print_svg(target, metadata=_METADATA[kind])
        else:
            figure.savefig(target, format=kind, metadata=_METADATA[kind])
    others = [w for w in caught if not re.search("Glyph|does not support", str(w.message))]
    for other in others:
        warnings.warn(other.message, stacklevel=3)
    return len(others) < len(caught)
