"""The forecaster service: Faust agents around the engine."""
