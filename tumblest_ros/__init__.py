"""Motion and inertia of a tumbling target.

The public API is `__all__` and the generated `msg` and `srv` packages. Whatever starts with an underscore is private.
"""

import pkgutil

from tumblest_ros._errors import InputError

# A source checkout finds the generated message packages where they were installed.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
__all__ = ["InputError"]
