"""Long runs: the error-correction model, mean groups and cointegrating regressions."""

from . import amg, ardl, cointegrating, csdl, dfe, figures, mean_group, pmg
