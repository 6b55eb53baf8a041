"""Built-in substitution models, and model strings."""
