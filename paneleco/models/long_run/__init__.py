"""The error-correction model: pooled mean group, mean group and dynamic fixed effects."""

from . import ardl, dfe, mean_group, pmg
