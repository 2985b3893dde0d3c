"""Short dynamic panels: GMM, minimum distance, and any fit read as a growth regression."""

from . import distance, gmm, growth
