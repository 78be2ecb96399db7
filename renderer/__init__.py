"""Real time: the engine, audio back ends, trackers and the daemon. It has no public names."""
