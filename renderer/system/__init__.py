"""All that differs by operating system. No other room asks which one this is."""
