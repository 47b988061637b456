"""Simulated traffic on the I-55 of Sokolov and Soyer's paper, and on the demo's other roads."""

from routecast.simulation.detectors import simulate
from routecast.simulation.events import Event, scripted_events
from routecast.simulation.i55 import i55_config_text
from routecast.simulation.network import Network

__all__ = ["Event", "Network", "i55_config_text", "scripted_events", "simulate"]
