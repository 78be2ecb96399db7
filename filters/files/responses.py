"""Impulse responses at another sample rate, or at a later time."""

import math

import numpy as np

# How far the converter rings to either side of a sample, in samples at the lower rate.
_RINGING = 128


def resample_responses(
    responses: np.ndarray, from_hz: float, to_hz: float, *, keep_start: bool = False
) -> np.ndarray:
    """(count, samples) responses at ``to_hz``, with the frequency response that they had.

    A response that starts at once rings ahead of time 0. ``keep_start`` keeps that ringing, where
    there is any above -80 dB, for a common delay of up to 128 samples of the lower rate.
    """
    import soxr

    margin = math.ceil(_RINGING * max(1, from_hz / to_hz))
    lead = margin if keep_start else 0
    padded = np.pad(responses.astype(float), ((0, 0), (lead, margin)))
    # More samples a second add up to more gain, so each must shrink.
    converted = soxr.resample(padded.T, from_hz, to_hz, "VHQ").T * (from_hz / to_hz)
    level = np.abs(converted).max(axis=0)
    start = min(int((level > 1e-4 * level.max()).argmax()), round(lead * to_hz / from_hz))
    return converted[:, start:]


def delay_responses(responses: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Responses (..., samples), each later by its delay (...) of 0 or more samples."""
    if not delays.any():
        return responses
    length = responses.shape[-1] + math.ceil(delays.max())
    size = length + 2 * _RINGING  # Room for a fractional delay to ring without wrapping round.
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * delays[..., None])
    return np.fft.irfft(np.fft.rfft(responses, size) * shift, size)[..., :length]
