"""Scores the engine's forecasts, and its rivals', on past readings."""
