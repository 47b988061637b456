"""Simulated traffic on the I-55 corridor of Sokolov and Soyer's paper. None of it was measured."""

from routecast.simulation.detectors import simulate
from routecast.simulation.events import Event, scripted_events
from routecast.simulation.i55 import i55_config_text

__all__ = ["Event", "i55_config_text", "scripted_events", "simulate"]
