"""The people who listen: where each head points, and how loud each hears it."""
