"""Head-related transfer functions: reading them, and finding them for any direction."""
