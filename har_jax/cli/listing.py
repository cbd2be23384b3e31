"""List the data sets, methods, shipped configs and tables."""

import argparse
import json
import textwrap


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    """Prints every name that another command takes."""
    from har_jax.config.loading import shipped_configs
    from har_jax.data.tfds.benchmarks import builders
    from har_jax.models.registry import method_names
    from har_jax.tables.registry import TABLES

    names = {
        "datasets": [builder.name for builder in builders().values()],
        "methods": method_names(),
        "configs": list(shipped_configs()),
        "tables": list(TABLES),
    }
    if arguments.json:
        print(json.dumps(names, indent=2))
        return
    for kind, members in names.items():
        print(f"{kind}:\n{textwrap.indent(textwrap.fill(', '.join(members), 88), '  ')}")
