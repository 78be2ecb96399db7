"""The speed benchmark and the soak test. docs/performance.md has their method and results."""
