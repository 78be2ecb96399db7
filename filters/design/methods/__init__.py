"""Design methods: functions from a steering matrix and an HRTF to filters."""
