"""Bayesian fit of a truncated tail whose scale depends on a covariate.

The data are simulated, so that the posterior can be set beside the truth. Needs the extra
``numpyro``. Run with ``python examples/numpyro_covariate.py``.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import truncdist as td
from truncdist.numpyro import TruncatedGeneralizedPareto

TRUTH = {"xi": 0.25, "intercept": 0.0, "slope": 0.5, "endpoint": 12.0}


def simulate(size, rng):
    covariate = rng.uniform(-1, 1, size)
    scale = np.exp(TRUTH["intercept"] + TRUTH["slope"] * covariate)
    law = td.truncgenpareto.with_endpoint(TRUTH["endpoint"], xi=TRUTH["xi"], scale=scale)
    return covariate, law.rvs(random_state=rng)


def model(covariate, excess):
    intercept = numpyro.sample("intercept", dist.Normal(0, 2))
    slope = numpyro.sample("slope", dist.Normal(0, 1))
    scale = jnp.exp(intercept + slope * covariate)
    # The likelihood is zero where the law ends below an observation, by a negative xi or by its
    # cut, and NUTS diverges there. Below xi = -1 it is unbounded, and a chain can stick.
    possible = dist.constraints.greater_than(jnp.max(-scale / excess, initial=-1.0))
    xi = numpyro.sample("xi", dist.ImproperUniform(possible, (), ()))
    numpyro.factor("xi_prior", dist.Normal(0, 0.5).log_prob(xi))
    endpoint = numpyro.sample("endpoint", dist.Pareto(excess.max(), 2.0))
    with numpyro.plate("observations", len(excess)):
        numpyro.sample("excess", TruncatedGeneralizedPareto(xi, endpoint, scale=scale), obs=excess)


def main():
    covariate, excess = simulate(1000, np.random.default_rng(1))
    kernel = NUTS(model, target_accept_prob=0.95, dense_mass=True)
    mcmc = MCMC(kernel, num_warmup=400, num_samples=800, progress_bar=False)
    mcmc.run(jax.random.key(0), covariate, excess)
    draws = mcmc.get_samples()
    print(f"{'':10}{'truth':>8}{'median':>8}{'2.5%':>8}{'97.5%':>8}")
    for name, truth in TRUTH.items():
        row = [truth, *np.quantile(draws[name], [0.5, 0.025, 0.975])]
        print(f"{name:10}" + "".join(f"{value:8.2f}" for value in row))
    print("divergent transitions:", int(mcmc.get_extra_fields()["diverging"].sum()))


if __name__ == "__main__":
    main()
