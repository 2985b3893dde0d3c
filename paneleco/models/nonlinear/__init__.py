"""Models of a binary response."""

from . import probit
