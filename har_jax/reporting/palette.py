"""Okabe and Ito's colours, which stay apart under the common kinds of colour blindness."""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
VERMILION = "#d55e00"
CHARCOAL = "#404040"

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, CHARCOAL)  # Yellow is lost on white.
LANES = {"truth": "#d0d0d0", "predicted rightly": BLUE, "predicted wrongly": VERMILION}
