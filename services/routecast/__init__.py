"""Live travel-time reliability."""
