"""Static linear models: least squares, effects, generalised least squares, instruments."""

from . import between, fgls, instruments, ols, random_effects, sur, tsls
