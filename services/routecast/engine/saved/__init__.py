"""The stored format of a corridor's state, and its upgrades."""
