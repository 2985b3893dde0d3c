"""What the families of models are built from. They import nothing else of the core.

The [extending guide](extending.md) shows the few names that most extensions need.
"""

from ._errors import (
    DataError,
    FormulaError,
    OptionError,
    counted,
    listing,
    require_choice,
    require_whole,
    shared_notes,
    suggest,
)
from ._notes import routine, warning
from ._parallel import Runner, map_rows
from ._typing import Bools, Floats, Ints
from .design.cce import Averages
from .design.design import Design, Step
from .design.extending import clause, estimator
from .design.fixed_effects import Effects
from .design.parts import Instruments
from .design.resample import clusters_of, draw_signs
from .design.sample import Sample
from .design.series import Reader, Variables
from .design.settings import Work
from .design.table import Table
from .formula.meaning import Term
from .formula.parser import Unquoted, split_sides
from .formula.picking import pick_terms
from .formula.variations import with_clauses
from .inference.clusters import RestrictedDraws
from .inference.covariance import Covariance, covariance, sandwich
from .inference.criteria import bartlett_smooth, classical_criteria
from .inference.dependence import durbin_watson
from .inference.hausman import Contrast, hausman_test
from .inference.homogeneity import pesaran_yamagata
from .inference.hypothesis import HypothesisTest
from .inference.intervals import coefficient_table, mean_group, standard_errors
from .inference.jackknife import Derivatives, Influence
from .inference.mixtures import allowing_for_alternatives
from .inference.simulation import Simulated, simulate
from .inference.unit_regressions import UnitRegressions, on_usable_units
from .inference.wald import linear_test, zero_test
from .inference.within import Slopes, fit_slopes, pooled_within, solve
from .panel.effects import Absorber
from .panel.index import Panel, show_period
from .panel.least_squares import (
    LeastSquares,
    gaussian_loglik,
    inverse_gram,
    inverse_root,
    invert_factor,
    invert_factors,
    least_squares,
    matrix_root,
    triangular_factor,
)
from .panel.transform import means_by, sums_by
from .report import numbers, plots
from .report.document import Document, Grid
from .report.grids import frame_grid, side_by_side
from .report.summary import Printable
from .results.bootstrap import Draws
from .results.by_unit import Grouping, OwnErrors, UnitEstimate, UnitResult
from .results.derived import delta_method, label, method
from .results.estimate import Estimate
from .results.events import staggered_notes
from .results.inputs import Inputs, Link
from .results.members import plot_kind, saved, statistic
from .results.optima import Optima
from .results.result import Result
from .search.maxima import Maxima
from .search.mixture import Surface
from .search.walks import Objective, Search, climb_all

__all__ = [name for name in dir() if not name.startswith("_")]
