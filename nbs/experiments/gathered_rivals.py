"""The usual tests of surveys, censored times and maps, as `test(x, y, z, rng, **options)`."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist, squareform

NEWTON_STEPS = 12
DISTANCE_CLASSES = 13  # as in R's SpatialPack


def _with(first, z):
    return np.column_stack([first, *([] if z is None else [z])]).astype(float)


def _sandwich_pvalue(coefficients, information, scores, clusters):
    """Return Wald's p-value for the first coefficient, from each row's scores."""
    influences = scores @ np.linalg.inv(information)[0]
    if clusters is not None:
        influences = np.bincount(np.unique(clusters, return_inverse=True)[1], influences)
    count = len(influences)
    error = np.sqrt(influences @ influences * count / (count - 1))
    return 2 * stats.t.sf(abs(coefficients[0]) / error, count - 1)


def weighted_wald(x, y, z, rng, weights, clusters=None):
    design = np.column_stack([_with(x, z), np.ones(len(x))])
    weighted = weights[:, None] * design
    coefficients = np.linalg.solve(weighted.T @ design, weighted.T @ y)
    scores = weighted * (y - design @ coefficients)[:, None]
    return _sandwich_pvalue(coefficients, weighted.T @ design, scores, clusters)


def _cox_scores(design, times, events, coefficients):
    """Return each row's score residuals, and the information, with Breslow's rule for ties."""
    shares = (times >= times[events, None]) * np.exp(design @ coefficients)  # (events, rows)
    shares /= shares.sum(axis=1, keepdims=True)
    means, expected = shares @ design, shares.sum(axis=0)[:, None]
    scores = shares.T @ means - expected * design
    scores[events] += design[events] - means
    return scores, (expected * design).T @ design - means.T @ means


def cox(x, y, z, rng, clusters=None):
    design = stats.zscore(_with(x, z))
    coefficients = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        scores, information = _cox_scores(design, y.time, y.event, coefficients)
        if z is None and clusters is None:  # the score test
            return stats.chi2.sf(scores.sum() ** 2 / information[0, 0], 1)
        coefficients += np.linalg.solve(information, scores.sum(axis=0))
    return _sandwich_pvalue(coefficients, information, scores, clusters)


def dutilleul(x, y, z, rng, coordinates):
    """Pearson's correlation, with degrees of freedom from the two sides' correlograms."""
    design = _with(np.ones(len(x)), z)
    x, y = (side - design @ np.linalg.lstsq(design, side)[0] for side in (x, y))
    distances = pdist(np.asarray(coordinates, float))
    classes = squareform(np.ceil(DISTANCE_CLASSES * distances / distances.max()).astype(int) + 1)

    def centred_covariance(side):
        sums = np.bincount(classes.ravel(), np.outer(side, side).ravel())
        covariance = (sums / np.bincount(classes.ravel()).clip(1))[classes]
        covariance -= covariance.mean(axis=0)
        return covariance - covariance.mean(axis=1, keepdims=True)

    of_x, of_y = centred_covariance(x), centred_covariance(y)
    free = max(np.trace(of_x) * np.trace(of_y) / np.sum(of_x * of_y) - 1, 1)
    r = np.corrcoef(x, y)[0, 1]
    return stats.f.sf(free * r**2 / (1 - r**2), 1, free)
