"""Binary outcomes and counts."""

from . import binary, poisson
