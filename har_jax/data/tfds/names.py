"""What can be said of a benchmark's name without TFDS, which takes seconds to import."""

import importlib.util
import pkgutil
import sys

NAME_SUFFIX = "_har"


def may_be_benchmark(name: str) -> bool:
    """Tells whether a shipped builder has a module of this name, or a user's could be defined."""
    if "har_jax.data.builder" in sys.modules:
        return True
    package = importlib.util.find_spec("har_jax.datasets")
    assert package
    shipped = {module.name for module in pkgutil.iter_modules(package.submodule_search_locations)}
    return name.partition("/")[0].removesuffix(NAME_SUFFIX) in shipped
