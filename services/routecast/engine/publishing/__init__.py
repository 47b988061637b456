"""The engine's messages, written as JSON straight from its arrays. `messages` has their models."""
