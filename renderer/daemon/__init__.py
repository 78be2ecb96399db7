"""The running program. It alone sees the whole config, and it owns every other part."""
