"""The posterior, its summaries and its diagnostics."""
