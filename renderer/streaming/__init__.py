"""Sending to broadcast servers, and playing an array from one.

FFmpeg runs in child processes: PyAV holds the GIL while it connects, which would freeze the
listeners' heads for as long as a server does not answer.
"""
