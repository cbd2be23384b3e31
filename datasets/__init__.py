"""Importing this package registers every benchmark with TFDS."""

from . import (  # noqa: F401
    actrectut,
    chest_accel,
    daphnet,
    dsads,
    hapt,
    hospital,
    mhealth,
    opportunity,
    pamap2,
    skoda,
    tug,
    usc_had,
    utd_mhad,
    watch,
    weda_fall,
    wharf,
    wisdm,
)
