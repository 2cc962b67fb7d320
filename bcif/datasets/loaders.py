"""Loading and cleaning the files that export.R writes."""

from importlib.resources import files
from typing import Any, Literal

import numpy as np
import pandas as pd

from bcif.core.arguments import check_choice
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData


def read_file(name: str, **options: Any) -> pd.DataFrame:
    with files(__package__).joinpath("files", f"{name}.csv").open("rb") as file:
        table = pd.read_csv(file, **options)
    # A dot in a name would need quoting in a formula.
    return table.rename(columns=lambda name: name.replace(".", "_"))


def _labelled(codes: pd.Series, labels: list[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, labels)


def nafld(condition: str = "heart failure") -> IllnessDeathData:
    """Onset of a condition, by age in years, in 17,549 adults, some ill at entry.

    They are people with non-alcoholic fatty liver disease and their matched controls, and so not a
    sample of a population.

    Parameters
    ----------
    condition : str, default "heart failure"
        The disease: "heart failure", "afib" (atrial fibrillation), "ang/isc" (angina or ischaemia),
        "cardiac arrest", "diabetes", "dyslipidemia", "htn" (hypertension), "MI" (myocardial
        infarction), "nafld" or "stroke".

    Returns
    -------
    IllnessDeathData
        Recruited alive. Its frame has the covariates ``male``, ``bmi`` and ``age`` (at entry).

    Notes
    -----
    Source: ``nafld1`` and ``nafld3`` in R's survival. Licence: LGPL (>= 2).

    Cleaning: entry is the age in whole years, and other ages add days / 365.25 to it. Onset is a
    person's first record of the condition. Thirteen records of "nafld" are dated after the end of
    follow-up, and count as no onset seen.

    References
    ----------
    Allen, Therneau, Larson, Coward, Somers and Kamath (2018). Nonalcoholic fatty liver disease
    incidence and impact on metabolic burden and death: a 20 year community study. Hepatology 67,
    1726-1736.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.nafld()
    >>> len(cohort), int(cohort.prevalent.sum())
    (17549, 832)
    """
    people, records = read_file("nafld1"), read_file("nafld3")
    conditions = sorted(records["event"].unique(), key=str.lower)
    check_choice(condition, "condition", conditions)
    days = people["id"].map(records[records["event"] == condition].groupby("id")["days"].min())
    people["onset_age"] = people["age"] + days.where(days <= people["futime"]) / 365.25
    people["exit_age"] = people["age"] + people["futime"] / 365.25
    return IllnessDeathData(
        people,
        entry="age",
        onset_time="onset_age",
        time="exit_age",
        death="status",
        recruited="alive",
    )


def bmt() -> IllnessDeathData:
    """Relapse and death, in days, in 137 leukaemia patients after a bone marrow transplant.

    Returns
    -------
    IllnessDeathData
        Onset is relapse, and everyone is followed from the transplant. In its frame ``group`` is
        the kind of leukaemia, and ``z1`` to ``z10`` are as in R: ``z1`` is the patient's age, and
        ``z3`` is 1 for males.

    Notes
    -----
    Source: section 1.3 of the book below, as ``bmt`` in R's KMsurv. Licence: GPL (>= 3).

    Cleaning: patient 38 was followed for relapse to day 332 and died on day 350. No relapse is
    assumed in between, so that ``t2`` is 350.

    References
    ----------
    Klein and Moeschberger (1997). Survival Analysis: Techniques for Censored and Truncated Data.
    Springer.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.bmt()
    >>> len(cohort), int(cohort.onset.sum()), int(cohort.death.sum())
    (137, 42, 81)
    """
    table = read_file("bmt")
    table["group"] = _labelled(table["group"] - 1, ["ALL", "AML low risk", "AML high risk"])
    table["t2"] = table["t2"].where(table["d2"] == 1, table["t1"])
    return IllnessDeathData(
        table, onset_time="t2", onset="d2", time="t1", death="d1", recruited="healthy", unit="days"
    )


def mgus2(scale: Literal["months", "age"] = "months") -> IllnessDeathData:
    """Progression to plasma cell malignancy and death in 1,384 people with monoclonal gammopathy.

    Parameters
    ----------
    scale : {"months", "age"}, default "months"
        The time scale: months since diagnosis, or age in years with entry at diagnosis.

    Returns
    -------
    IllnessDeathData
        Recruited healthy, with progression as onset. Its frame has the covariates ``sex``, ``age``
        and ``dxyr`` (the age and year at diagnosis), ``hgb`` (haemoglobin), ``creat`` (creatinine)
        and ``mspike`` (the size of the monoclonal spike).

    Notes
    -----
    Source: ``mgus2`` in R's survival. Licence: LGPL (>= 2).

    Cleaning: none. Nine progressions fall in the month of death; each is an onset, then a death.

    References
    ----------
    Kyle, Therneau, Rajkumar, Offord, Larson, Plevak and Melton (2002). A long-term study of
    prognosis in monoclonal gammopathy of undetermined significance. New England Journal of Medicine
    346, 564-569.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.mgus2()
    >>> len(cohort), int(cohort.onset.sum()), int(cohort.death.sum())
    (1384, 115, 963)
    """
    check_choice(scale, "scale", ("months", "age"))
    table = read_file("mgus2", dtype={"sex": "category"})
    times: dict[str, Any] = {"onset_time": "ptime", "time": "futime", "unit": "months"}
    if scale == "age":
        table["onset_age"] = table["age"] + table["ptime"] / 12
        table["exit_age"] = table["age"] + table["futime"] / 12
        times = {"entry": "age", "onset_time": "onset_age", "time": "exit_age"}
    return IllnessDeathData(table, onset="pstat", death="death", recruited="healthy", **times)


def cav() -> IllnessDeathData:
    """Vasculopathy, seen only at angiograms, and death in 622 heart transplant recipients.

    Time is in years since the transplant, when everyone is healthy. Angiograms were a year or two
    apart. Covariates are ``age`` (at the transplant), ``dage`` (the donor's age), ``sex`` and
    ``pdiag`` (the reason for the transplant, missing for a few).

    Returns
    -------
    IllnessDeathData
        With `last_healthy`, so that each onset lies in a window.

    Notes
    -----
    Source: Papworth Hospital, as ``cav`` in R's msm (Jackson). Licence: GPL (>= 2).

    Cleaning: the grades mild and severe are one state, "ill", which is permanent. Onset lies
    between the first abnormal angiogram and the record before it. The 46 people with a later
    normal angiogram stay ill, as in msm's ``statemax``. Whoever died with no abnormal angiogram
    may have fallen ill after their last one. The living leave at their last angiogram, whereas
    deaths were recorded after it too, so the data overstate mortality.

    References
    ----------
    Jackson (2011). Multi-state models for panel data: the msm package for R. Journal of Statistical
    Software 38(8), 1-29.

    Sharples, Jackson, Parameshwar, Wallwork and Large (2003). Transplantation 76, 679-682.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.cav()
    >>> len(cohort), int(cohort.onset.sum()), int(cohort.death.sum())
    (622, 225, 251)
    """
    records = read_file("cav", dtype={"pdiag": "category"})
    patient, years, worst = records["PTNUM"], records["years"], records["statemax"]
    people = records[records["firstobs"] == 1].set_index("PTNUM")[["age", "dage", "sex", "pdiag"]]
    people["sex"] = _labelled(people["sex"], ["male", "female"])
    people["last_healthy"] = years.where(worst == 1).groupby(patient).max()
    people["first_ill"] = years.where(worst.isin([2, 3])).groupby(patient).min()
    people["years"] = years.groupby(patient).max()
    people["died"] = (worst.groupby(patient).max() == 4).astype(int)
    return IllnessDeathData(
        people.reset_index(),
        last_healthy="last_healthy",
        onset_time="first_ill",
        time="years",
        death="died",
        recruited="healthy",
    )


def stanford_heart() -> CompetingRisksData:
    """Death from rejection or from another cause, in days, in 65 heart transplant recipients.

    Returns
    -------
    CompetingRisksData
        The causes are "rejection" and "death". `censoring_time` is the time from the transplant to
        the close of the study on 1 April 1974.

    Notes
    -----
    Source: ``jasa`` in R's survival. Licence: LGPL (>= 2).

    Cleaning: of 103 patients, the 65 with ``reject`` recorded are kept, as in Chen (2008). One died
    on the day of the transplant, an event at time 0.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Crowley and Hu (1977). Covariance analysis of heart transplant survival data. Journal of the
    American Statistical Association 72, 27-36.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> len(heart), heart.causes
    (65, ('rejection', 'death'))
    """
    table = read_file("jasa", parse_dates=["birth.dt", "accept.dt", "tx.date", "fu.date"])
    table = table.dropna(subset="reject").reset_index(drop=True)
    table["days"] = (table["fu_date"] - table["tx_date"]).dt.days
    table["days_to_close"] = (pd.Timestamp("1974-04-01") - table["tx_date"]).dt.days
    codes = table["fustat"] * np.where(table["reject"] == 1, 1, 2)
    table["cause"] = _labelled(codes, ["censored", "rejection", "death"])
    return CompetingRisksData(
        table,
        time="days",
        cause="cause",
        censored="censored",
        censoring_time="days_to_close",
        unit="days",
    )


def channing() -> SurvivalData:
    """Death, by age in months, in 457 residents of the Channing House retirement centre.

    The men's risk set empties at 781 months, so their survival needs a later `start`.

    Returns
    -------
    SurvivalData
        With delayed entry. The only covariate in its frame is ``sex``.

    Notes
    -----
    Source: ``channing`` in R's boot. Licence: unlimited distribution.

    Cleaning: five of the 462 rows are left out. In four (R's rows 57, 352, 373 and 374) exit equals
    entry, and in one (434) exit is before entry.

    References
    ----------
    Hyde (1980). Testing survival with incomplete observations. In Miller, Efron, Brown and Moses
    (editors), Biostatistics Casebook, 31-46. Wiley.

    Examples
    --------
    >>> import bcif
    >>> residents = bcif.datasets.channing()
    >>> len(residents), int(residents.event.sum())
    (457, 175)
    """
    table = read_file("channing", dtype={"sex": "category"})
    table = table[table["exit"] > table["entry"]].reset_index(drop=True)
    return SurvivalData(table, entry="entry", time="exit", event="cens", unit="months")


def abortion() -> CompetingRisksData:
    """Outcomes of 1,186 pregnancies, by week of gestation, with delayed entry and no censoring.

    Returns
    -------
    CompetingRisksData
        The causes are "induced abortion", "live birth" and "spontaneous abortion". In its frame
        ``group`` is "control", or "exposed" to coumarin derivatives.

    Notes
    -----
    Source: ``abortion`` in R's etm. Licence: MIT.

    Cleaning: none, but that codes are replaced by their labels.

    References
    ----------
    Meister and Schaefer (2008). Statistical methods for estimating the probability of spontaneous
    abortion in observational studies: analyzing pregnancies exposed to coumarin derivatives.
    Reproductive Toxicology 26, 31-35.

    Examples
    --------
    >>> import bcif
    >>> bcif.datasets.abortion().frame["group"].value_counts().to_dict()
    {'control': 1013, 'exposed': 173}
    """
    table = read_file("abortion")
    table["group"] = _labelled(table["group"], ["control", "exposed"])
    causes = ["induced abortion", "live birth", "spontaneous abortion"]
    table["cause"] = _labelled(table["cause"] - 1, causes)
    return CompetingRisksData(
        table, entry="entry", time="exit", cause="cause", censored=None, unit="weeks"
    )
