"""Defaults that the array functions and the options share. Reading them imports nothing."""

DEFAULT_WINDOW = 1_000
DEFAULT_DECAY = 0.94
DEFAULT_ASYMMETRY = 0.7
DEFAULT_FREEDOM = 4.0
DEFAULT_CAP = 15.0
DEFAULT_MODEL = "surface"
