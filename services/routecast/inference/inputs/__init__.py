"""What a study starts from: a corridor's past periods, and its settings."""
