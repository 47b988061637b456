"""Readings and ticks in, messages out. Reads no clock and does no I/O."""
