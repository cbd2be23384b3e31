"""Stores a user's own estimator with skops, without pickle and without code.

The estimator's functions, lambdas included, are stored as numbers, and are taken from the
registered method again on reading. Only classes of scikit-learn, and of the packages that the
registered estimator comes from, are instantiated.
"""

import copy
import dataclasses
import functools
import io
import json
import sys
import types
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from har_jax.errors import HarError, abridge, first_line

_SCHEMA = "schema.json"
_FUNCTIONS = "functions"


@dataclasses.dataclass
class FunctionNumber:
    """Stands for one of the registered estimator's functions, and is copied as that function."""

    index: int

    def __deepcopy__(self, memo: dict[Any, Any]) -> Any:
        return memo[_FUNCTIONS][self.index]


def dump(estimator: Any, path: Path, template: Any) -> None:
    """Writes a fitted estimator, given an unfitted one, and checks that it can be read again."""
    import skops.io

    numbers = {id(function): FunctionNumber(k) for k, function in enumerate(_functions(template))}
    try:
        skops.io.dump(copy.deepcopy(estimator, numbers), path, compression=zipfile.ZIP_DEFLATED)
        load(path, template)
    except OSError:
        raise
    except Exception as error:  # skops and the estimator's own code can raise anything.
        raise HarError(
            f"The fitted {type(estimator).__name__} cannot be stored without pickle "
            f"({first_line(error)}). Keep only arrays and estimators in its attributes, or use "
            "har_jax.WindowClassifier, which stores nothing."
        ) from error


def load(path: Path, template: Any) -> Any:
    """Undoes `dump`."""
    import sklearn
    import skops.io

    classes = {type(part) for part in (template, *_parameters(template)) if hasattr(part, "fit")}
    data = _with_present_modules(path, classes)
    packages = {"sklearn", "har_jax", *(kind.__module__.partition(".")[0] for kind in classes)}
    named = skops.io.get_untrusted_types(data=data)
    if refused := [name for name in named if not _is_class_of(name, packages)]:
        raise HarError(
            f"{path.name} names {abridge(refused)}, which the registered method does not use. "
            "Register the estimator that was trained."
        )
    try:
        estimator = skops.io.loads(data, trusted=named)
    except Exception as error:
        if (written_by := _sklearn_version(path)) in (None, sklearn.__version__):
            raise
        raise HarError(
            f"{path} was written by scikit-learn {written_by}, and version {sklearn.__version__} "
            f"cannot read it ({first_line(error)}). Install scikit-learn=={written_by}."
        ) from error
    return copy.deepcopy(estimator, {_FUNCTIONS: _functions(template)})  # type: ignore[dict-item]


def _sklearn_version(path: Path) -> str | None:
    with zipfile.ZipFile(path) as archive:
        state = json.loads(archive.read(_SCHEMA))["content"]["content"]
    return json.loads(state["_sklearn_version"]["content"]) if "_sklearn_version" in state else None


def _parameters(template: Any) -> Iterator[Any]:
    parameters = template.get_params() if hasattr(template, "get_params") else {}
    return (parameters[name] for name in sorted(parameters))


def _functions(template: Any) -> list[Any]:
    kinds = types.FunctionType | types.BuiltinFunctionType | functools.partial
    return [value for value in _parameters(template) if isinstance(value, kinds)]


def _is_class_of(name: str, packages: set[str]) -> bool:
    """Looks only at modules that are loaded, since importing one would run it."""
    module, _, attribute = name.rpartition(".")
    kind = getattr(sys.modules.get(module), attribute, None)
    if isinstance(kind, type) and module == "collections":
        return True
    return isinstance(kind, type) and kind.__module__.partition(".")[0] in packages


def _with_present_modules(path: Path, classes: set[type]) -> bytes:
    """A class that was defined in a script has another module's name once that is imported."""
    modules = {kind.__name__: kind.__module__ for kind in classes}

    def redirect(node: dict[str, Any]) -> dict[str, Any]:
        is_moved = node.get("__loader__") == "ObjectNode" and node["__class__"] in modules
        return node | {"__module__": modules[node["__class__"]]} if is_moved else node

    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            contents = old.read(name)
            new.writestr(
                name,
                json.dumps(json.loads(contents, object_hook=redirect))
                if name == _SCHEMA
                else contents,
            )
    return buffer.getvalue()
