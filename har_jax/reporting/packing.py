"""Puts data, templates and JavaScript modules into a page that needs no other file."""

import base64
import gzip
import json
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from har_jax.version import VERSION


def pack(value: Any) -> Markup:
    """Returns an array, or whatever JSON holds, as the text that `timeline/unpack.js` reads."""
    if isinstance(value, np.ndarray):
        raw = value.astype(value.dtype.newbyteorder("<")).tobytes()
    else:
        raw = json.dumps(value, default=lambda array: array.tolist()).encode()
    return Markup(base64.b64encode(gzip.compress(raw, 4, mtime=0)).decode())


def templates(*packages: str) -> jinja2.Environment:
    """Returns the report's templates, and those of any other packages."""
    loader = jinja2.ChoiceLoader([*map(jinja2.PackageLoader, (*packages, "har_jax.reporting"))])
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def import_map(*folders: str) -> dict[str, dict[str, str]]:
        """Lets the modules import each other by name, although none of them is a file."""
        imports = {}
        for name in environment.list_templates(["js"]):
            if name.partition("/")[0] in folders:
                source = f"{loader.get_source(environment, name)[0]}//# sourceURL={name}"
                imports[name] = (
                    f"data:text/javascript;base64,{base64.b64encode(source.encode()).decode()}"
                )
        return {"imports": imports}

    environment.globals |= {"version": VERSION, "import_map": import_map}
    return environment
