"""Forecasts from Python, without Kafka. They equal what the services publish."""

from routecast.api.forecasting import forecast, forecast_files
from routecast.api.tidy import to_frame

__all__ = ["forecast", "forecast_files", "to_frame"]
