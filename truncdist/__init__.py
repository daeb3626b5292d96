"""Distributions and estimators for tails that are cut off.

Names load on first use, so that sampling never imports JAX and a tail fit never imports
`scipy.stats`.
"""

import importlib as _importlib
import typing as _typing

from truncdist import _fork  # noqa: F401 (It must be loaded before any fork.)
from truncdist._status import FitWarning, Status

if _typing.TYPE_CHECKING:
    from truncdist import tail, theory
    from truncdist._comparison import Comparison, compare, lr_test
    from truncdist._distributions.custom import make_truncated
    from truncdist._distributions.laws import (
        egpd,
        egpd_gen,
        epd,
        epd_gen,
        negfrechet,
        negfrechet_gen,
        taperedpareto,
        taperedpareto_gen,
        truncburr,
        truncburr_gen,
        truncepd,
        truncepd_gen,
        truncgenpareto,
        truncgenpareto_gen,
        truncpareto,
        truncpareto_gen,
    )
    from truncdist._mle.asymptotic import asymptotic_fit
    from truncdist._mle.fit import mle
    from truncdist._mle.information import (
        asymptotic_cov,
        fisher_information,
        loglik,
        observed_information,
        score,
    )
    from truncdist._mle.result import MLEFit
    from truncdist._per_sample import per_sample
    from truncdist._results.estimate import Estimate, TestResult

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Estimate",
    "FitWarning",
    "MLEFit",
    "Status",
    "TestResult",
    "asymptotic_cov",
    "asymptotic_fit",
    "compare",
    "egpd",
    "egpd_gen",
    "epd",
    "epd_gen",
    "fisher_information",
    "loglik",
    "lr_test",
    "make_truncated",
    "mle",
    "negfrechet",
    "negfrechet_gen",
    "observed_information",
    "per_sample",
    "score",
    "tail",
    "taperedpareto",
    "taperedpareto_gen",
    "theory",
    "truncburr",
    "truncburr_gen",
    "truncepd",
    "truncepd_gen",
    "truncgenpareto",
    "truncgenpareto_gen",
    "truncpareto",
    "truncpareto_gen",
]

_SUBMODULES = ("jax", "numpyro", "plot", "simulation", "tail", "theory")
# Where each name lives, if not among the distributions.
_HOMES = {
    "MLEFit": "_mle.result",
    "asymptotic_fit": "_mle.asymptotic",
    "make_truncated": "_distributions.custom",
    "mle": "_mle.fit",
    "per_sample": "_per_sample",
    **dict.fromkeys(["Comparison", "compare", "lr_test"], "_comparison"),
    **dict.fromkeys(["Estimate", "TestResult"], "_results.estimate"),
    **dict.fromkeys(["loglik", "score", "asymptotic_cov"], "_mle.information"),
    **dict.fromkeys(["fisher_information", "observed_information"], "_mle.information"),
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _importlib.import_module(f"truncdist.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'truncdist' has no attribute {name!r}")
        home = _importlib.import_module(f"truncdist.{_HOMES.get(name, '_distributions.laws')}")
        return globals().setdefault(name, getattr(home, name))

    def __dir__() -> list[str]:
        return sorted({*__all__, "__version__"})
