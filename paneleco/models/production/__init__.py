"""Production functions with a control function for productivity, and rates of return."""

from . import clauses, wooldridge
