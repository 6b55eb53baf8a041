"""NEXUS files: their data, charsets and trees."""
