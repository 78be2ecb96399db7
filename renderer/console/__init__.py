"""The web page that runs the show, and the same data for programs."""
