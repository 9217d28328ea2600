"""Quadrature tables for Gaussian integrals.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from typing import TYPE_CHECKING, Any

from gkq_cli.core.errors import GkqError, InputError, PrecisionError
from gkq_cli.core.version import __version__ as __version__

if TYPE_CHECKING:
    from gkq_cli.api.rule import Rule, make_rule, tensor_product

__all__ = ["GkqError", "InputError", "PrecisionError", "Rule", "make_rule", "tensor_product"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `gkq --help` does not wait for numpy.
    if name in __all__:
        from gkq_cli.api import rule

        return getattr(rule, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
