"""Static linear models: least squares, effects, generalised least squares, instruments."""

from . import between, fgls, hausman_taylor, instruments, ols, random_effects, sur, tsls
