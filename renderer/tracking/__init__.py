"""Head trackers: from UDP packets to poses."""
