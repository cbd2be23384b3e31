"""Importing this package registers every benchmark with TFDS."""

from . import (  # noqa: F401
    daphnet,
    dsads,
    hapt,
    hospital,
    mhealth,
    opportunity,
    pamap2,
    skoda,
    usc_had,
    utd_mhad,
    watch,
    wharf,
    wisdm,
)
