"""Failures that a user can mend. The command line prints them as one line."""


class RoutecastError(Exception):
    """Says where, what, and what to do."""


class ConfigError(RoutecastError):
    """A corridor file or a setting is wrong."""


class InputError(RoutecastError):
    """A file or a feed cannot be read, or holds too little to use."""


class UnreachableError(RoutecastError):
    """Kafka or PostgreSQL does not answer, or refuses the credentials."""


class StateError(RoutecastError):
    """Stored state is damaged, or was written by a newer version."""
