"""Signal processing: from microphone frames to ear frames. It knows no device, file or socket."""
