"""The model of `hierarchical()`, written from the manual for NumPyro's NUTS, on a balanced panel.

It shares no code with paneleco. Arrays are units × periods, with the regressors along a third axis.
"""

import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import numpy as jnp
from jax import random, scipy
from numpyro.infer import MCMC, NUTS, init_to_median

numpyro.set_host_device_count(2)
numpyro.enable_x64()


def arrays(data, response, regressors):
    data = data.sort_values(["country", "year"])
    shape = data["country"].nunique(), data["year"].nunique(), -1
    values = data[[response, *regressors]].to_numpy().reshape(shape)
    return values[..., 0], values[..., 1:]


def within(values):
    return values - values.mean(axis=1, keepdims=True)


def whitening(values):
    """W such that `values @ W` has variance 1, and no correlation, within units."""
    rows = within(values).reshape(-1, values.shape[2])
    covariance = rows.T @ rows / (len(rows) - len(values))
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def deviation(values):
    return 1 / whitening(values[..., None])[0, 0]


def standardised(traits):
    """With mean 0, variance 1 and no correlation; and the matrix that did it."""
    centred = traits - traits.mean(axis=0)
    matrix = np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(centred))).T
    return centred @ matrix, matrix


def normal(name, scale, *shape):
    return numpyro.sample(name, dist.Normal(0.0, scale).expand(shape).to_event())


def deviations(name, nunits, size):
    """The units' deviations from a block's mean, and their covariance's root."""
    root = numpyro.sample(f"{name}_size", dist.HalfNormal(1.0)) * jnp.ones((1, 1))
    if size > 1:
        direction = normal(f"{name}_direction", 1.0, size, size)
        root = root * direction / jnp.linalg.norm(direction)
    return normal(f"{name}_units", 1.0, nunits, size) @ root.T, root


def slopes(nunits, traits, to_raw):
    """Standardised; `to_raw` takes them to the user's units of measurement."""
    size = len(to_raw)
    mean, (own, root) = normal("mean", 2.5, size), deviations("slopes", nunits, size)
    if traits is not None:
        values, matrix = standardised(traits)
        effects = normal("effects", 2.5, traits.shape[1], size)
        numpyro.deterministic("explained", (matrix @ effects @ to_raw.T).T.ravel())
        own = own + values @ effects
    numpyro.deterministic("params", to_raw @ mean)
    numpyro.deterministic("spread", jnp.linalg.norm(to_raw @ root, axis=1))
    numpyro.deterministic("units", ((mean + own) @ to_raw.T).T.ravel())
    return mean + own


def speeds(nunits, power):
    half_median = numpyro.sample("half_median", dist.Beta(power + 1.0, 1.0))
    spread = numpyro.sample("speed_spread", dist.HalfNormal(1.0))
    logits = scipy.special.logit(half_median) + spread * normal("speed_units", 1.0, nunits)
    return numpyro.deterministic("phi", -2 * scipy.special.expit(logits))[:, None]


def observe(errors):
    shape = numpyro.sample("shape", dist.LogNormal(1.0, 1.5))
    # A flat prior on the log of the mean precision is one on the log of the rate.
    log_mean = numpyro.sample("log_mean", dist.ImproperUniform(dist.constraints.real, (), ()))
    population = dist.Gamma(shape, shape / jnp.exp(log_mean)).expand([len(errors)]).to_event()
    scales = numpyro.sample("precisions", population)[:, None] ** -0.5
    numpyro.factor("errors", dist.Normal(0.0, scales).log_prob(errors).sum())


def long_run(y, x, p, q, traits=None):
    start, (nunits, nperiods, k) = max(p, q), x.shape
    changes = np.diff(np.dstack([y, x]), axis=1, prepend=np.nan)
    dy, lagged, x = changes[:, start:, 0], y[:, start - 1 : -1], x[:, start:]
    own_lags = [changes[:, start - lag : nperiods - lag, :1] for lag in range(1, p)]
    other_lags = [changes[:, start - lag : nperiods - lag, 1:] for lag in range(q)]
    scale, to_raw = deviation(dy), whitening(x) * deviation(lagged)

    theta = slopes(nunits, traits, to_raw)
    gap = lagged - lagged[:, :1] - jnp.einsum("ntk,nk->nt", (x - x[:, :1]) @ to_raw, theta)
    errors = (dy - speeds(nunits, k) * gap) / scale
    for number, block in enumerate(own_lags + other_lags):
        size = block.shape[2]
        own = normal(f"short{number}", 10.0, size) + deviations(f"short{number}", nunits, size)[0]
        errors -= jnp.einsum("ntk,nk->nt", block @ whitening(block), own)

    squares, df = (within(dy) ** 2).sum(axis=1), dy.shape[1] - 1
    unit_scales = np.sqrt((squares + 4 * np.median(squares / df)) / (df + 4)) / scale
    drifts = np.hstack([x[:, -1] - x[:, 0], *(block[:, 0] for block in own_lags)])
    covariates = np.column_stack([np.ones(nunits), standardised(drifts)[0]])
    intercepts = covariates @ normal("intercept", 10.0, covariates.shape[1])
    intercepts += unit_scales * deviations("intercept", nunits, 1)[0][:, 0]
    errors -= intercepts[:, None]
    # The intercept's further part, of variance 3σ²/T, quadruples that of the mean error.
    observe(errors - errors.mean(axis=1, keepdims=True) / 2)


def static(y, x, traits=None):
    nunits, scale = len(y), deviation(y)
    to_raw = whitening(x) * scale
    fitted = jnp.einsum("ntk,nk->nt", within(x) @ to_raw, slopes(nunits, traits, to_raw))
    effects = numpyro.sample("own", dist.ImproperUniform(dist.constraints.real, (), (nunits, 1)))
    errors, rho = (within(y) - fitted) / scale - effects, 1 + speeds(nunits, 0)
    first = jnp.sqrt(1 - rho**2)
    numpyro.factor("first_rows", jnp.log(first).sum())
    observe(jnp.hstack([first * errors[:, :1], errors[:, 1:] - rho * errors[:, :-1]]))


def sample(model, draws, acceptance=0.8):
    """Two chains side by side, each with 500 draws to warm up. Returns chains × draws × values."""
    kernel = NUTS(model, target_accept_prob=acceptance, init_strategy=init_to_median)
    run = MCMC(kernel, num_warmup=500, num_samples=draws, num_chains=2, progress_bar=False)
    run.run(random.PRNGKey(0))
    found = run.get_samples(group_by_chain=True)
    names = ("params", "spread", "units", "phi", "explained")
    return {name: np.asarray(found[name]) for name in names if name in found}
