"""Live travel-time reliability.

The public Python API is what this module and `routecast.inference` list in `__all__`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from routecast.api import forecast, forecast_files, to_frame
    from routecast.config import load_config
    from routecast.errors import RoutecastError
    from routecast.messages import RouteForecast
    from routecast.model.compound_gamma import CompoundGamma
    from routecast.model.environment import Environment
    from routecast.model.filter import GammaFilter
    from routecast.model.joint import JointPredictive

__all__ = [
    "CompoundGamma",
    "Environment",
    "GammaFilter",
    "JointPredictive",
    "RouteForecast",
    "RoutecastError",
    "forecast",
    "forecast_files",
    "load_config",
    "to_frame",
]

# Loaded on first use, so that the command line starts without SciPy.
_MODULES = {
    "CompoundGamma": "model.compound_gamma",
    "Environment": "model.environment",
    "GammaFilter": "model.filter",
    "JointPredictive": "model.joint",
    "RouteForecast": "messages",
    "RoutecastError": "errors",
    "forecast": "api",
    "forecast_files": "api",
    "load_config": "config",
    "to_frame": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'routecast' has no attribute '{name}'")
    return getattr(importlib.import_module(f"routecast.{_MODULES[name]}"), name)
