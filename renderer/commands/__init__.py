"""The real-time commands. Each module holds a ``command`` that loads the engine when it runs."""
