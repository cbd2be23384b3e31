"""Config files, and overrides from the command line."""

import contextlib
import importlib.resources
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from har_jax.config.settings import Config, Settings, as_dict, flatten, nest, resolve
from har_jax.data.options import IN_MEMORY, is_own
from har_jax.errors import HarError, unknown_name

_NAME_KEYS = ("data.name", "model.name")


def shipped_configs() -> dict[str, Path]:
    """Returns the files of the configs that install with the library, by name."""
    folder = Path(str(importlib.resources.files("har_jax.configs")))
    return {path.stem: path for path in sorted(folder.glob("[!_]*.py"))}


def load_config(file_or_name: str) -> dict[str, Any]:
    """Runs a config file, or the shipped config of that name, and returns its `get_config()`."""
    path, shipped = Path(file_or_name), shipped_configs()
    if not path.is_file():
        # configs/<name>.py also works outside a checkout.
        is_name = path.parent in (Path(), Path("configs")) and path.stem in shipped
        if not is_name:
            raise unknown_name("config file or name", file_or_name, shipped)
        path = shipped[path.stem]
    with _explaining(path):
        get_config = _run(path).get("get_config")
        if get_config is None:
            raise HarError("it has no get_config(). Define one that returns the config.")
        return as_dict(get_config())


def run_for_methods(file: str) -> None:
    """Runs a user's file for the sake of its calls of `register_method`."""
    if not Path(file).is_file():
        raise HarError(f"{file} is not a file. Pass the file that registers the run's method.")
    with _explaining(Path(file)):
        _run(Path(file))


def _run(path: Path) -> dict[str, Any]:
    """Runs a file as a module that stays loaded, so that the classes it defines can be found."""
    module = types.ModuleType(f"har_jax_config_{path.stem.replace('.', '_')}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return vars(module)


@contextlib.contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The file is the user's own program.
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise HarError(f"{place}: {' '.join(str(error).split())}") from error


def override(config: Config, overrides: Mapping[str, Any]) -> Settings:
    """Applies values under dotted keys to a config, and resolves it.

    If they name another data set or method, its defaults replace the old ones. What the config
    had set on purpose carries over, where the key still exists.
    """
    values = flatten(as_dict(config))
    names = {key: values[key] for key in _NAME_KEYS if key in values}
    new_names = names | {key: overrides[key] for key in _NAME_KEYS if key in overrides}
    if "data.name" in names and new_names != names:
        if "data.name" in overrides and is_own(str(names["data.name"])):
            names["data.name"] = IN_MEMORY  # It has the same defaults, and cannot have moved.
        old, new = (flatten(resolve(nest(keys)).to_dict()) for keys in (names, new_names))
        values = {
            key: value
            for key, value in values.items()
            if key not in old or (key in new and value != old[key])
        } | new_names
    return resolve(nest(values | dict(overrides)))
