"""Three ways to cluster curves: from series x time to a cluster number per series."""

import numpy as np
from sklearn.cluster import KMeans

_MOST_ROUNDS = 30


def kmeans(curves: np.ndarray, count: int, seed: int) -> np.ndarray:
    count = min(count, len(np.unique(curves.round(9), axis=0)))
    return KMeans(count, n_init=3, random_state=seed).fit_predict(curves)


def tskmeans(curves: np.ndarray, count: int, seed: int) -> np.ndarray:
    """k-means in which each cluster weighs the times, and the weights must vary smoothly.

    From Huang et al., "Time series k-means: A new k-means type smooth subspace clustering for
    time series data". The penalty on roughness is in proportion to a cluster's own scatter. With
    the same penalty for all, a large cluster puts its weight on the weeks before the outbreak, when
    every curve is the same, and then absorbs the other clusters.
    """
    labels = kmeans(curves, count, seed)
    smoothness = curves.shape[1] ** 2 / 3  # No time then weighs over 1.5 times the average.
    for _ in range(_MOST_ROUNDS):
        members = (np.unique(labels)[:, None] == labels).astype(float)  # cluster x curve
        centres = members @ curves / members.sum(axis=1, keepdims=True)
        scatter = members @ (curves - members.T @ centres) ** 2
        shares = scatter / np.maximum(scatter.sum(axis=1, keepdims=True), 1e-12)
        weights = smooth_weights(shares, smoothness)
        # These are the weighted squared distances, curve x cluster, with the square multiplied out.
        distances = curves**2 @ weights.T - 2 * curves @ (weights * centres).T
        distances += (weights * centres**2).sum(axis=1)
        previous, labels = labels, distances.argmin(axis=1)
        if np.array_equal(previous, labels):
            break
    return labels


def smooth_weights(scatter: np.ndarray, smoothness: float) -> np.ndarray:
    """Per row, the w >= 0 with sum 1 that minimises w . scatter + smoothness / 2 |diff(w)|^2.

    By accelerated projected gradient descent; the penalty's curvature is under 4 x smoothness.
    """
    weights = ahead = np.full(scatter.shape, 1 / scatter.shape[1])
    for step in range(10 * scatter.shape[1]):
        bend = np.diff(ahead, 2, prepend=ahead[:, :1], append=ahead[:, -1:])
        previous, weights = weights, _onto_simplex(ahead - (scatter / smoothness - bend) / 4)
        ahead = weights + step / (step + 3) * (weights - previous)
    return weights


def _onto_simplex(rows: np.ndarray) -> np.ndarray:
    """The nearest rows that have no negative value and sum to 1."""
    excess = np.sort(rows)[:, ::-1].cumsum(axis=1) - 1
    shift = (excess / np.arange(1, rows.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(rows - shift, 0)


def kshape(curves: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Clusters of one shape, whatever its size and its shift in time.

    From Paparrizos and Gravano, "k-Shape: Efficient and Accurate Clustering of Time Series".
    """
    curves = _standardised(curves)
    shapes = _distant_curves(curves, count, np.random.default_rng(seed))
    labels = np.full(len(curves), -1)
    for _ in range(_MOST_ROUNDS):
        likeness, shifts = best_shifts(curves, shapes)
        previous, labels = labels, likeness.argmax(axis=1)
        if np.array_equal(previous, labels):
            break
        aligned = _shifted(curves, shifts[np.arange(len(curves)), labels])
        for label in np.unique(labels):
            shapes[label] = _common_shape(aligned[labels == label])
    return labels


def best_shifts(curves: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Curve x shape: the largest cross-correlation, and the delay of the curve that gives it."""
    length = curves.shape[1]
    spectra = np.fft.rfft(curves, 2 * length).conj()
    likeness, shifts = [], []
    for shape in np.fft.rfft(shapes, 2 * length):
        correlation = np.fft.irfft(spectra * shape)
        likeness.append(correlation.max(axis=1))
        # The correlation is circular, so its second half stands for the negative delays.
        best = correlation.argmax(axis=1)
        shifts.append(np.where(best < length, best, best - 2 * length))
    return np.column_stack(likeness), np.column_stack(shifts)


def _distant_curves(curves: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose `count` curves of unlike shape as the first centres, in the way of k-means++.

    It returns fewer if there are not that many different shapes.
    """
    distance = curves.any(axis=1).astype(float)
    chosen: list[int] = []
    while len(chosen) < count and distance.max() > 1e-9:
        chosen.append(rng.choice(len(curves), p=distance**2 / (distance**2).sum()))
        distance = np.minimum(distance, 1 - best_shifts(curves, curves[chosen[-1:]])[0][:, 0])
    return curves[chosen or [0]]


def _standardised(curves: np.ndarray) -> np.ndarray:
    """Mean zero and length one, so that a dot product is a correlation."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)


def _shifted(curves: np.ndarray, delays: np.ndarray) -> np.ndarray:
    length = curves.shape[1]
    padded = np.pad(curves, [(0, 0), (length, length)])
    return np.take_along_axis(padded, length + np.arange(length) - delays[:, None], axis=1)


def _common_shape(aligned: np.ndarray) -> np.ndarray:
    """The curve with the largest summed squared correlation with the aligned ones."""
    aligned = _standardised(aligned)
    shape = np.linalg.svd(aligned, full_matrices=False).Vh[0]
    return shape * np.sign((aligned @ shape).sum())


METHODS = {"kmeans": kmeans, "tskmeans": tskmeans, "kshape": kshape}
