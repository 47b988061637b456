"""The adaptive stage: a route's distribution at several horizons, learned as periods close."""

from routecast.model.adaptive.forecaster import AdaptiveForecaster

__all__ = ["AdaptiveForecaster"]
