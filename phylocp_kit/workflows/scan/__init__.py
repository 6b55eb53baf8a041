"""Rate tracks along whole chromosomes."""
