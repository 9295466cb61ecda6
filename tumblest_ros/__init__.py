"""Motion and inertia of a tumbling target.

The public API is `__all__` and the generated `msg` and `srv` packages; docs/api.md names it. The rest may change.
"""

import importlib as _importlib
import pkgutil as _pkgutil
import typing as _typing

from tumblest_ros.errors import InputError

if _typing.TYPE_CHECKING:
    from tumblest_ros.api import Inertia, Prediction, Rates, estimate_inertia, estimate_rates

# A source checkout finds the generated message packages where they were installed.
__path__ = _pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
__all__ = ["Inertia", "InputError", "Prediction", "Rates", "estimate_inertia", "estimate_rates"]


def __getattr__(name: str) -> _typing.Any:
    """The estimators load on first use, so that a subscriber or `--help` does not wait for them."""
    if name in __all__:
        return getattr(_importlib.import_module("tumblest_ros.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
