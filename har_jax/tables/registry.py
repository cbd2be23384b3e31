"""The tables by name."""

from har_jax.errors import unknown_name
from har_jax.tables.definitions import (
    attend,
    continuous_attention,
    convlstm,
    dharer,
    events,
    few_labels,
    field,
    peers,
    recommended,
)
from har_jax.tables.table import Table

_OWN = (peers, field, events, few_labels, recommended)
TABLES = {
    table.name: table
    for module in (*_OWN, attend, continuous_attention, dharer, convlstm)
    for table in module.TABLES
}


def find_table(name: str) -> Table:
    """Returns the table of that name, or raises an error that suggests one."""
    if name not in TABLES:
        raise unknown_name("table", name, TABLES)
    return TABLES[name]
