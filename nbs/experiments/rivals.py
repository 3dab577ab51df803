"""Simple tests that are each made for one kind of pattern, and two aggregated kernel tests.

Each takes x and y, and returns a p-value.
"""

from itertools import combinations

import numpy as np
from peers import as_arrays
from scipy import sparse, stats
from scipy.spatial.distance import cdist, pdist


def _codes(column):
    return np.unique(column, return_inverse=True)[1].ravel()


def _bins(column, count):
    """Labels and few values as they are, and other numbers in bins of equal counts."""
    codes = _codes(column)
    if np.asarray(column).dtype.kind in "OU" or codes.max() < count:
        return codes
    return _codes((stats.rankdata(codes) - 0.5) * count // len(codes))


def _groups(x, y):
    """The values of y in each category or bin of x; there are about √n bins."""
    groups, y = _bins(x, round(len(x) ** 0.5)), np.ravel(y)
    return np.split(y[np.argsort(groups)], np.bincount(groups).cumsum()[:-1])


def pearson(x, y):
    return stats.pearsonr(*(side[:, 0] for side in as_arrays(x, y))).pvalue


def spearman(x, y):
    return stats.spearmanr(*(side[:, 0] for side in as_arrays(x, y))).pvalue


def anova(x, y):
    return stats.f_oneway(*_groups(x, y)).pvalue


def levene(x, y):
    return stats.levene(*_groups(x, y)).pvalue


def binned_chi2(x, y, bins=None):
    """Pearson's χ² with its limit. By default there are five rows to a cell."""
    rows, columns = (_bins(side, bins or max(2, int((len(x) / 5) ** 0.5))) for side in (x, y))
    counts = sparse.coo_array((np.ones(len(rows)), (rows, columns))).toarray()
    return stats.chi2_contingency(counts, correction=False).pvalue


def _bonferroni(z):
    return min(1.0, 2 * z.size * stats.norm.sf(np.abs(z).max()))


def largest_correlation(x, y):
    """Over all pairs of a column of x and one of y, by Fisher's z."""
    x, y = (stats.zscore(np.reshape(side, (len(side), -1))) for side in (x, y))
    return _bonferroni(np.arctanh(x.T @ y / len(x)) * (len(x) - 3) ** 0.5)


def largest_product(x, y, factors=2):
    """Over all products of so many columns of x."""
    chosen = np.array(list(combinations(range(x.shape[1]), factors)))
    return largest_correlation(x[:, chosen].prod(axis=2), y)


def largest_mean(x, y, bins=2000):
    """Over the categories or bins of x."""
    groups = _bins(x, bins)
    return _bonferroni(np.bincount(groups, stats.zscore(y)) / np.sqrt(np.bincount(groups)))


def cell_anova(x, y, bins=24):
    """The analysis of variance over a grid on two columns."""
    cells = _bins(x[:, 0], bins) * bins + _bins(x[:, 1], bins)
    return anova(cells.astype(str), y)


def regression(x, y):
    """The F test of a linear model."""
    (n, d), y = x.shape, stats.zscore(y)
    left = np.linalg.lstsq(stats.zscore(x), y)[1][0]
    return stats.f.sf((n - left) / d / (left / (n - d - 1)), d, n - d - 1)


def parity(x, y):
    return stats.ttest_ind(y[x % 2 == 0], y[x % 2 == 1]).pvalue


def _aggregate(statistics):
    """Return the p-value of the least of several p-values. Column 0 is the observed sample.

    Schrab et al. test each kernel at a common level, which they raise by bisection until the
    permutations reject at the rate α. This finds the same level directly, from one set of them.
    """
    least = stats.rankdata(-statistics, method="max", axis=1).min(axis=0)
    # Ties in the least p-value are common, and are broken by the largest z-score.
    spread = np.maximum(statistics.std(axis=1, keepdims=True), 1e-30)
    largest = ((statistics - statistics.mean(axis=1, keepdims=True)) / spread).max(axis=0)
    return np.mean((least < least[0]) | ((least == least[0]) & (largest >= largest[0])))


def hsic_agg(x, y, rng, n_resamples=99):
    """HSICAgg (Schrab, Kim, Guedj and Gretton, 2022), on all pairs of rows.

    Each side has Gaussian kernels at ¼, ½, 1, 2 and 4 times its median distance.
    """
    grams = []
    for side in as_arrays(x, y):
        side = side / np.where(side.std(axis=0) > 0, side.std(axis=0), 1)
        distances = pdist(side)
        widths = np.median(distances[distances > 0]) * 2.0 ** np.arange(-2, 3)
        K = np.exp(-cdist(side, side, "sqeuclidean")[..., None] / widths**2)
        grams.append(K - K.mean(axis=0) - K.mean(axis=1)[:, None] + K.mean(axis=(0, 1)))
    K, L = (gram.astype(np.float32) for gram in grams)
    orders = [np.arange(len(K)), *(rng.permutation(len(K)) for _ in range(n_resamples))]
    hsic = [K.reshape(-1, 5).T @ L.take(p, axis=0).take(p, axis=1).reshape(-1, 5) for p in orders]
    return _aggregate(np.reshape(hsic, (len(orders), -1)).T)


def mmd_agg(x, y, rng, n_resamples=499):
    """MMDAgg (Schrab, Kim, Albert, Laurent, Guedj and Gretton, 2023); y labels the two samples.

    It has Laplace and Gaussian kernels, each at ten widths that span the distances between rows.
    """
    first = _codes(y) == 0
    signs = np.where(first, 1 / first.sum(), -1 / (~first).sum())
    signs = np.array([signs, *(rng.permutation(signs) for _ in range(n_resamples))])
    mmd = []
    for metric, power in [("cityblock", 1), ("euclidean", 2)]:
        distances = cdist(x, x, metric)
        least = max(distances[distances > 0].min(), 0.1)
        for width in np.geomspace(least / 2, 2 * distances.max(), 10):
            K = np.exp(-((distances / width) ** power))
            mmd.append(np.vecdot(signs @ K, signs))
    return _aggregate(np.array(mmd))
