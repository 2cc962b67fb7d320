"""Finding a family by name, and checking one that a user wrote."""

import numpy as np

from bcif.copulas.base import Archimedean
from bcif.copulas.families import Clayton, Frank, Gumbel, Independence, Joe

BUILT_IN: dict[str, Archimedean] = {
    family.name: family for family in (Clayton(), Frank(), Gumbel(), Joe(), Independence())
}


def is_built_in(family: Archimedean) -> bool:
    return type(family) is type(BUILT_IN.get(family.name))


def get_family(family: str | Archimedean) -> Archimedean:
    """The built-in family of a name, or your own once its formulas agree with each other.

    Parameters
    ----------
    family : str or Archimedean
        ``"clayton"``, ``"frank"``, ``"gumbel"``, ``"joe"`` or ``"independence"``, in any letter
        case; or an instance of your own subclass.

    Returns
    -------
    Archimedean
        The family.

    Raises
    ------
    ValueError
        If the name is not known, or the formulas of your family disagree.

    Examples
    --------
    >>> import bcif
    >>> clayton = bcif.copulas.get_family("clayton")
    >>> clayton
    clayton copula (Kendall's tau from -0.98 to 0.98)
    >>> clayton.theta(0.5)
    3.0
    """
    if isinstance(family, Archimedean):
        if not is_built_in(family):
            _check_formulas(family)
        return family
    if isinstance(family, str) and family.lower() in BUILT_IN:
        return BUILT_IN[family.lower()]
    raise ValueError(
        f"family={family!r} is not known. Choose from {', '.join(BUILT_IN)}, "
        "or pass an instance of your own subclass of bcif.copulas.Archimedean."
    )


def _check_formulas(family: Archimedean) -> None:
    low, high = family.tau_range
    nodes, weights = np.polynomial.legendre.leggauss(200)
    grid, u, step = (nodes + 1) / 2, np.array([0.3, 0.6, 0.85]), 1e-5

    def slope(u: np.ndarray, theta: float) -> np.ndarray:
        return -np.exp(family.log_slope(-np.log(u), theta)) / u

    for share in (0.31, 0.62):
        tau = low + share * (high - low)
        theta = family.theta(tau)
        first = (family.generator(u + step, theta) - family.generator(u - step, theta)) / (2 * step)
        second = (slope(u + step, theta) - slope(u - step, theta)) / (2 * step)
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(family.generator(grid, theta) / slope(grid, theta), neginf=0.0)
        pairs = {
            "inverse does not undo its generator": (
                family.inverse(family.generator(u, theta), theta),
                u,
            ),
            "first derivative is not that of its generator": (slope(u, theta), first),
            "second derivative is not that of its generator": (
                family.cross_ratio(-np.log(u), theta),
                -u * second / first,
            ),
            "theta(tau) gives a copula with another Kendall's tau": (
                2 + 2 * weights @ ratio,
                1 + tau,
            ),
        }
        for fault, (stated, implied) in pairs.items():
            if not np.allclose(stated, implied, rtol=1e-4, atol=0):
                raise ValueError(
                    f"The {family.name} family's {fault} (at tau={tau:.3g}). Check its formula."
                )
