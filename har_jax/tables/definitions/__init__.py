"""The tables themselves, as data. Published figures are percentages, as printed."""
