"""From readings to closed periods."""
