"""The mathematics: no clock, no I/O, no messages."""
