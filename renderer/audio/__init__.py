"""Where sound comes from and goes to: one module for each back end."""
