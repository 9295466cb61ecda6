"""Motion and inertia of a tumbling target.

The public API is `__all__` and the generated `msg` and `srv` packages; docs/api.md names it. The rest may change.
"""

import importlib as _importlib
import pkgutil as _pkgutil
import typing as _typing

from tumblest_ros.errors import InputError

if _typing.TYPE_CHECKING:
    from tumblest_ros.api.estimator import Estimator, State
    from tumblest_ros.api.inertia import Inertia, Prediction
    from tumblest_ros.api.logs import Rates, estimate_inertia, estimate_rates
    from tumblest_ros.api.results import Results, inspect, load_results
    from tumblest_ros.planning.windows import Plan, Window
    from tumblest_ros.settings import Settings

# A source checkout finds the generated message packages where they were installed.
__path__ = _pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
__all__ = [
    "Estimator",
    "Inertia",
    "InputError",
    "Plan",
    "Prediction",
    "Rates",
    "Results",
    "Settings",
    "State",
    "Window",
    "estimate_inertia",
    "estimate_rates",
    "inspect",
    "load_results",
]
_HOMES = {
    "api.estimator": ("Estimator", "State"),
    "api.inertia": ("Inertia", "Prediction"),
    "api.logs": ("Rates", "estimate_inertia", "estimate_rates"),
    "api.results": ("Results", "inspect", "load_results"),
    "planning.windows": ("Plan", "Window"),
    "settings": ("Settings",),
}


def __getattr__(name: str) -> _typing.Any:
    """The estimators load on first use, so that a subscriber or `--help` does not wait for them."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
