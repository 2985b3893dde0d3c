"""Known and latent groups, static or in the long run, and the choice of their number."""

from . import figures, groups, report
