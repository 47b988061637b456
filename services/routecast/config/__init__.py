"""Corridor files."""

from routecast.config.corridor import Config, Corridor, CovariateRule, Detector, Model, Route
from routecast.config.loading import load_config, parse_config, read_config_text

__all__ = [
    "Config",
    "Corridor",
    "CovariateRule",
    "Detector",
    "Model",
    "Route",
    "load_config",
    "parse_config",
    "read_config_text",
]
