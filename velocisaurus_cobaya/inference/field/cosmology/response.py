"""How ln L responds to the linear spectrum at each wavenumber.

The covariance is linear in P(k). With Π and z = Πy of `gaussian`, a small change of it gives::

    δ ln L = ½ tr[(z zᵀ − Π) δC] = Σ_k K(k) δ ln P(k)

At a maximum over the nuisance parameters this is also the change of the profile likelihood.
"""

import numpy as np

from ....core.types import Array
from ..gaussian import FieldGaussian
from ..model.term import Values


def power_response(fit: FieldGaussian, values: Values, log_k: Array) -> Array:
    """Compute K, the derivative of ln L in ln P.

    It is given at the evenly spaced `log_k`, with k in h/Mpc. A change of ln P is taken to be
    linear between them, and constant beyond.
    """
    solution = fit.solve(values)
    z, weights = solution.z.astype(np.float32), solution.projector()
    weights -= np.outer(z, z)
    weights *= -0.5
    parts = fit.covariance.response(weights, values)
    k, shares = (np.concatenate(each) for each in zip(*parts, strict=True))
    count = len(log_k)
    places, beyond = np.divmod(np.interp(np.log(k), log_k, np.arange(count)), 1)
    nodes = np.append(places, np.minimum(places + 1, count - 1)).astype(int)
    return np.bincount(nodes, np.append(shares * (1 - beyond), shares * beyond), count)
