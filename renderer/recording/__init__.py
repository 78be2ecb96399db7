"""Sound on disk: recording a show, playing a recording, and rendering one file to another."""
