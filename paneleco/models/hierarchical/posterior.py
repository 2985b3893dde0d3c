"""From the chains' draws to the population and the units, in the user's own terms."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...toolkit import Floats
from .regressions import SLOPE_PRIOR, Regressions
from .sampler import Draws, Precision, effective_draws

# Gauss and Hermite's rule, for means over the normal population of the speeds' logits.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


@dataclass(frozen=True)
class Population:
    """Posterior means and covariances, and draws where the posterior is far from normal.

    Attributes:
        mean: Of the slopes, for a unit with the mean traits.
        cov: Their covariance.
        simulation_errors: How far another seed would move them.
        trait_names: The columns of `explain=`.
        trait_effects: Traits × slopes.
        trait_cov: Their covariance, trait by trait.
        trait_variances: What their errors add to the variance of a typical unit's slopes.
        spreads: Draws × slopes: their standard deviation across units, net of the traits.
        speeds: Draws of the mean φ, and of its standard deviation across units (draws × 2).
        dynamics: The mean of each short-run coefficient, of the slopes and of φ. It is NaN for
            the units' own terms, and for those that no data identify.
        dynamics_cov: Their covariance.
        prior_weight: The largest share that the prior has in what is known of the mean.
        ndraws: The draws behind all these.
        precision: How exact they are.
    """

    mean: Floats
    cov: Floats
    simulation_errors: Floats
    trait_names: tuple[str, ...]
    trait_effects: Floats
    trait_cov: Floats
    trait_variances: Floats
    spreads: Floats
    speeds: Floats
    dynamics: Floats
    dynamics_cov: Floats
    prior_weight: float
    ndraws: int
    precision: Precision

    @classmethod
    def of(cls, model: Regressions, draws: Draws, precision: Precision) -> "Population":
        axes, k = model.slope_axes, len(model.terms)
        drawn = draws.means.reshape(draws.count, -1)
        expected = draws.expected_means.mean(axis=(0, 1))
        first = len(expected) - k * (1 + len(model.traits.names))
        of_slopes, of_traits = slice(first, first + k), slice(first + k, None)

        # Row j takes the coefficients of the means to the mean of raw column j's coefficient.
        to_raw = np.zeros((model.nshort + k, len(expected)))
        for block, start in zip(model.blocks, model.bounds[1:], strict=False):
            if block.columns[0] >= model.raw.nown:
                targets = np.arange(start, start + block.size)
                places = np.flatnonzero(np.isin(model.means.targets, targets))
                to_raw[np.ix_(block.columns, places)] = block.weights * model.scale
        to_raw[model.nshort :, of_slopes] = axes
        speeds = _speeds(draws.logits.reshape(-1, 2))
        dynamics = np.append(to_raw @ expected, speeds[:, 0].mean())
        dynamics_cov = _covariance(np.column_stack([_mapped(drawn, to_raw), speeds[:, 0]]))
        unknown = np.append(~to_raw.any(axis=1), False)
        dynamics[unknown] = dynamics_cov[unknown] = dynamics_cov[:, unknown] = np.nan

        to_effects = np.kron(model.trait_axes, axes)
        by_trait = drawn[:, of_traits].reshape(draws.count, len(model.traits.names), k)
        traces = np.einsum("csk,jk->csj", draws.expected_means[..., of_slopes], axes)
        variances = np.einsum("jk,cskl,jl->csj", axes, draws.covariances, axes)
        widest = np.linalg.eigvalsh(_covariance(drawn[:, of_slopes]))[-1]
        slopes = slice(model.nshort, -1)
        return cls(
            mean=dynamics[slopes],
            cov=dynamics_cov[slopes, slopes],
            simulation_errors=np.sqrt(traces.var(axis=(0, 1)) / effective_draws(traces)),
            trait_names=model.traits.names,
            trait_effects=(to_effects @ expected[of_traits]).reshape(-1, k),
            trait_cov=_covariance(_mapped(drawn[:, of_traits], to_effects)),
            trait_variances=(by_trait @ axes.T).var(axis=0).sum(axis=0),
            spreads=np.sqrt(variances.reshape(-1, k)),
            speeds=speeds,
            dynamics=dynamics,
            dynamics_cov=dynamics_cov,
            prior_weight=float(widest / SLOPE_PRIOR**2),
            ndraws=draws.count,
            precision=precision,
        )


def _mapped(draws: Floats, matrix: Floats) -> Floats:
    return np.asarray(np.einsum("sk,jk->sj", draws, matrix))


def _covariance(draws: Floats) -> Floats:
    centred = draws - draws.mean(axis=0)
    return np.asarray(np.einsum("sj,sk->jk", centred, centred) / (len(draws) - 1))


def _speeds(logits: Floats) -> Floats:
    """For each centre and spread of the logits, the mean and the standard deviation of φ."""
    values = -2 * special.expit(logits[:, :1] + logits[:, 1:] * _NODES)
    weights = _WEIGHTS / _WEIGHTS.sum()
    mean = (values * weights).sum(axis=1)
    variance = ((values - mean[:, None]) ** 2 * weights).sum(axis=1)
    return np.column_stack([mean, np.sqrt(variance)])


@dataclass(frozen=True)
class Units:
    """Each unit's posterior.

    Attributes:
        slopes: Their means (units × slopes). With `ardl` these are the long run.
        slope_covs: Their covariances.
        speeds: The mean of φ. In a static model the errors' serial correlation is 1 + φ.
        variances: The mean of σ².
        coefficients: Those of the raw columns that these means imply; NaN where there is none.
        roots: F with FF' the covariance of the `coefficients`.
        nparams: The effective number of parameters in all units, as in the deviance criterion.
    """

    slopes: Floats
    slope_covs: Floats
    speeds: Floats
    variances: Floats
    coefficients: Floats
    roots: Floats
    nparams: float

    @classmethod
    def of(cls, model: Regressions, draws: Draws) -> "Units":
        position, axes = np.argsort(model.order), model.slope_axes
        means = draws.sums[position] / draws.count
        covs = draws.products[position] / draws.count - means[:, :, None] * means[:, None]
        slopes = slice(*model.bounds[-2:])
        variances = means[:, -1] * model.scale**2
        build = _dynamic_coefficients if model.dynamic else _static_coefficients
        coefficients, roots = build(model, means[:, :-1], _roots(covs[:, :-1, :-1]), variances)
        coefficients[:, ~model.identified] = np.nan
        if model.nflat:
            coefficients[:, : model.nflat][~model.raw.estimable[:, : model.nflat]] = np.nan
        return cls(
            slopes=means[:, slopes] @ axes.T,
            slope_covs=axes @ covs[:, slopes, slopes] @ axes.T,
            speeds=means[:, -2],
            variances=variances,
            coefficients=coefficients,
            roots=roots,
            nparams=float(draws.deviances.mean())
            - _deviance_at(model, means)
            + (1 - model.between_weight) * len(means),
        )


def _roots(covs: Floats) -> Floats:
    scales = np.sqrt(np.maximum(np.diagonal(covs, axis1=1, axis2=2), 1e-300))[:, :, None]
    sizes, axes = np.linalg.eigh(covs / scales / scales.transpose(0, 2, 1))
    return np.asarray(scales * axes * np.sqrt(np.maximum(sizes, 0.0))[:, None])


def _static_coefficients(
    model: Regressions, means: Floats, roots: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """The units' own terms are least squares given their slopes, as fixed effects are."""
    standardised = means[:, :-1].copy()
    standardised[:, : model.nflat] = 0.0
    return _in_raw_columns(model.transform * model.scale, standardised, roots[:, :-1])


def _dynamic_coefficients(
    model: Regressions, means: Floats, roots: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """The regressors' coefficients are -φθ, so that a scenario ends at the unit's long run."""
    slopes = slice(*model.bounds[-2:])
    long_run, speeds = means[:, slopes], means[:, -1:]
    standardised, moves = means.copy(), roots.copy()
    standardised[:, slopes] = -speeds * long_run
    moves[:, slopes] = -speeds[..., None] * roots[:, slopes] - long_run[..., None] * roots[:, -1:]

    # The intercept's further part takes this share of the mean residual, and has its own error.
    share, transform = 1 - model.between_weight, model.transform.copy()
    transform[:, 0] -= share * model.row_means
    coefficients, raw_roots = _in_raw_columns(transform * model.scale, standardised, moves)
    further = np.zeros((*coefficients.shape, 1))
    further[:, 0, 0] = np.sqrt(share * variances / model.raw.periods)
    return coefficients, np.concatenate([raw_roots, further], axis=2)


def _in_raw_columns(
    transform: Floats, coefficients: Floats, roots: Floats
) -> tuple[Floats, Floats]:
    of_regressors, of_response = transform[:, :-1, :-1], transform[:, :-1, -1]
    raw = np.einsum("njk,nk->nj", of_regressors, coefficients) - of_response
    return raw, of_regressors @ roots


def _deviance_at(model: Regressions, means: Floats) -> float:
    """As the kernel has it, at the units' mean coefficients, speeds and variances."""
    speeds, variances = means[:, -2], means[:, -1]
    weights = np.column_stack([-means[:, :-2], np.ones(len(means))])
    parts = np.einsum("nj,npjk,nk->np", weights, model.moments, weights)
    squares = parts[:, 0] + speeds * (parts[:, 1] + speeds * parts[:, 2])
    first_rows = model.runs * np.log(-speeds * (2 + speeds))
    return float(np.sum(squares / variances + model.raw.periods * np.log(variances) - first_rows))
