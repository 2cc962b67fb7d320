"""The designs of published simulation studies."""

import itertools
import math
from typing import Any

from bcif.core.arguments import check_choice
from bcif.simulate.designs.competing_risks import CompetingRisksDesign
from bcif.simulate.designs.copula import CopulaDesign
from bcif.simulate.designs.hazards import Gompertz, Weibull
from bcif.simulate.designs.illness_death import IllnessDeathDesign


def _uniform(low: float, high: float) -> Any:
    from scipy import stats  # slow to import

    return stats.uniform(low, high - low)


def chen_design(table: int = 1) -> CompetingRisksDesign:
    """A design of the simulations of Chen (2008): two exponential causes, and uniform censoring.

    Cause 1 has the rate 0.8 among those destined for it, and cause 2 the rate 1.

    Parameters
    ----------
    table : {1, 2, 3}, default 1
        The number of the table in the thesis. In 1 and 2, cause 1 befalls 90% of people, and in 3
        half. Censoring is uniform on 0 to 5 in table 1, and on 0 to 10 in the others.

    Returns
    -------
    CompetingRisksDesign
        With the causes 1 and 2, and no delayed entry.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Examples
    --------
    >>> import bcif
    >>> bcif.simulate.chen_design(1).cumulative_incidence([1, 100], cause=1).round(3)
    array([0.496, 0.9  ])
    """
    settings = {1: (0.9, 0.1, 5), 2: (0.9, 0.1, 10), 3: (0.5, 0.5, 10)}
    check_choice(table, "table", settings)
    first, second, longest = settings[table]
    return CompetingRisksDesign(
        probabilities={1: first, 2: second},
        latencies={1: 0.8, 2: 1.0},
        censoring=_uniform(0, longest),
    )


def yang_design(table: int = 36) -> CopulaDesign:
    """A design of the simulations of Yang (2006).

    The times of onset and death are unit exponentials, joined by a Clayton copula.

    Parameters
    ----------
    table : int, default 36
        The number, from 1 to 40, of the table in chapter 5 of the thesis. Kendall's tau runs
        through 0.9, 0.7, 0.5, 0.3 and 0.1 in each block of five tables. People are recruited
        healthy in tables 1 to 20, and alive in 21 to 40. In each half, the four blocks have
        complete data, censoring (follow-up uniform on 0 to 5), late entry (uniform on 0 to 1), and
        both. So the default has a tau of 0.9, censoring, late entry and prevalent cases.

    Returns
    -------
    CopulaDesign
        The design of that table.

    References
    ----------
    Yang (2006). Nonparametric estimation of cumulative incidence function based on truncated
    semi-competing risk data. Master's thesis, in Chinese, Institute of Statistics, National Chiao
    Tung University.

    Examples
    --------
    >>> import bcif
    >>> design = bcif.simulate.yang_design(38)
    >>> design.tau, design.recruited
    (0.5, 'alive')
    """
    if table not in range(1, 41):
        raise ValueError(f"table must be a whole number from 1 to 40; got {table!r}.")
    block, row = divmod(int(table) - 1, 5)
    return CopulaDesign(
        onset=1.0,
        death=1.0,
        tau=(0.9, 0.7, 0.5, 0.3, 0.1)[row],
        follow_up=_uniform(0, 5) if block % 2 else None,
        entry=_uniform(0, 1) if block % 4 >= 2 else None,
        recruited="alive" if block >= 4 else "healthy",
    )


def jiang_design(theta: float = 2.0) -> CopulaDesign:
    """The design of the simulations of Jiang, Fine and Chappell (2004).

    The times of onset and death are each Weibull with shape 0.5 and scale 1, joined by a Clayton
    copula. Entry is 0.5 plus another such time, and follow-up is uniform on 0 to 25.

    Parameters
    ----------
    theta : float, default 2
        The cross-ratio, above 0, where 1 is independence. The paper uses 1, 2 and 3.

    Returns
    -------
    CopulaDesign
        With people recruited alive.

    References
    ----------
    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> bcif.simulate.jiang_design(theta=3).tau
    0.5
    """
    from scipy import stats

    if not 0 < theta < math.inf:
        raise ValueError(f"theta is a cross-ratio and must be above 0; got {theta!r}.")
    return CopulaDesign(
        onset=Weibull(0.5, 1),
        death=Weibull(0.5, 1),
        tau=(theta - 1) / (theta + 1),
        entry=stats.weibull_min(0.5, loc=0.5),
        follow_up=_uniform(0, 25),
    )


def _scenarios(survival: str) -> list[str]:
    return ["".join(digits) for digits in itertools.product("123", survival, "12", "12")]


def gorfine_design(scenario: str | int = "1111") -> IllnessDeathDesign:
    """A biobank-like scenario from Table 1 of Gorfine, Zucker and Shoham (2025).

    Gompertz mortality stands in for the paper's UK life table, and a triangular recruitment age
    for UK Biobank's. Survival after onset is Weibull with shape 4, as in the authors' code.

    Parameters
    ----------
    scenario : str or int, default "1111"
        Four digits, each of which makes one choice. Times are ages in years.

        - The first sets onset, which is Weibull: with shape 4, from age 40, and scale 115 (1) or
          130 (2); or with shape 3.5 and scale 200, from birth (3).
        - The second sets how long the ill live on average: 2.5 years (1) or 7.5 (2), or 5 and 10 if
          the first digit is 3. With 0, which is not in the paper, they live as long as others.
        - The third sets recruitment at 40 to 69: uniform (1), or triangular with its peak at 62
          (2).
        - The fourth sets follow-up: uniform on 11 to 15 years (1), or on 11 to 25 (2).

    Returns
    -------
    IllnessDeathDesign
        With people recruited alive, so that cohorts have prevalent cases.

    References
    ----------
    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Examples
    --------
    >>> import bcif
    >>> design = bcif.simulate.gorfine_design("1211")
    >>> design.cumulative_incidence([60, 70], start=45).round(3)
    array([0.056, 0.107])
    """
    from scipy import stats

    if str(scenario) not in _scenarios("012"):
        raise ValueError(
            "scenario must be four digits: onset (1 to 3), survival after onset (0 to 2), "
            f"recruitment (1 or 2) and follow-up (1 or 2), such as '2111'; got {scenario!r}."
        )
    onset, survival, recruitment, follow_up = map(int, str(scenario))
    mean = ((0, 5, 10) if onset == 3 else (0, 2.5, 7.5))[survival]
    return IllnessDeathDesign(
        onset=(Weibull(4, 115, after=40), Weibull(4, 130, after=40), Weibull(3.5, 200))[onset - 1],
        death=Gompertz(3e-5, 0.093),
        death_after_onset=Weibull(4, mean / math.gamma(1.25)) if mean else None,
        clock="duration" if mean else "age",
        entry=_uniform(40, 69) if recruitment == 1 else stats.triang(22 / 29, 40, 29),
        follow_up=_uniform(11, 15 if follow_up == 1 else 25),
    )


def gorfine_designs(*, long_lived: bool = False) -> dict[str, IllnessDeathDesign]:
    """All the biobank-like scenarios of Gorfine, Zucker and Shoham (2025), for `run_study`.

    Parameters
    ----------
    long_lived : bool, default False
        Give the 12 scenarios in which the ill live as long as others, in place of the paper's 24.

    Returns
    -------
    dict from str to IllnessDeathDesign
        Each design under its four digits, which `gorfine_design` explains.

    References
    ----------
    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Examples
    --------
    >>> import bcif
    >>> list(bcif.simulate.gorfine_designs(long_lived=True))[:4]
    ['1011', '1012', '1021', '1022']
    """
    return {name: gorfine_design(name) for name in _scenarios("0" if long_lived else "12")}
