"""Partial pooling: each unit has its own coefficients, drawn from a fitted population."""

from . import clause
