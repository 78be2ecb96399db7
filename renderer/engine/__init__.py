"""All compiled code, and the Python objects that own its memory."""
