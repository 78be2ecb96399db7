"""Least squares at low frequencies, magnitude least squares above, for many poses at once."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from filters.arrays.model import Array
from filters.hrtf.field import HrtfField
from filters.orientation import Pose
from filters.sphere import design_grid


def floored_inverse(matrix: np.ndarray, beta: float) -> np.ndarray:
    """V max(Σ, β σ_max)⁻¹ Uᴴ for matrix = U Σ Vᴴ: Eq. (11) of Deppisch et al. (2021).

    Modes that the array does not pick up at all, such as all but one at 0 Hz, are left out:
    their singular vectors are rounding noise.
    """
    u, sigma, vh = np.linalg.svd(matrix, full_matrices=False)
    gains = (sigma > 1e-12 * sigma[0]) / np.maximum(sigma, beta * sigma[0])
    return (vh.conj().T * gains) @ u.conj().T


def solve_magls(
    array: Array,
    hrtf: HrtfField,
    poses: Sequence[Pose],
    inverse: Callable[[np.ndarray], np.ndarray],
    transition_hz: float,
) -> Iterator[np.ndarray]:
    """Yield the filters w, (poses, 2, Q), for each of the HRTF's frequencies in turn.

    Below the transition w = V⁺ h, and from there on w_l = V⁺ |h| exp(i ∠(V w_(l-1))):
    Eq. (10), (14) and (15) of Deppisch et al. (2021). V (D, Q) and its regularised inverse stay
    in the array's frame and the targets h (D, 2 · poses) turn, so all poses share two matrix
    products per frequency. Directions count by the area that they stand for.
    """
    directions, areas = design_grid()
    steering = array.steering(directions)
    in_head = np.stack([directions @ pose.matrix() for pose in poses], axis=1)
    at = hrtf.interpolator(in_head.reshape(-1, 3))
    root_area = np.sqrt(areas)[:, None]
    filters = np.zeros((array.channels, 2 * len(poses)), np.complex64)
    for index, frequency_hz in enumerate(hrtf.frequencies_hz):
        matrix = steering(frequency_hz)
        if frequency_hz < transition_hz:
            target = hrtf.spectra(index, at).reshape(len(directions), -1)
        else:
            target = matrix.astype(np.complex64) @ filters
            scale = np.abs(target)
            scale += np.float32(1e-20)
            np.divide(hrtf.magnitudes(index, at).reshape(scale.shape), scale, out=scale)
            target *= scale
        filters = (inverse(root_area * matrix) * root_area.T).astype(np.complex64) @ target
        yield filters.T.reshape(len(poses), 2, array.channels)
