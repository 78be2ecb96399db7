"""Reading and writing files the same way everywhere."""
