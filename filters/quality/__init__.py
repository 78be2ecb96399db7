"""How close a bank comes to its HRTF: the measures, at one pose, over many, and as a page."""
