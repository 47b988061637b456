"""For `routecast init`: from an agency's list of detectors to a corridor file."""
