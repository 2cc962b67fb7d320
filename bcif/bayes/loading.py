"""Opening a saved fit."""

import os

from bcif.bayes.model_base import restored
from bcif.bayes.models import CopulaModel, IllnessDeathModel
from bcif.bayes.posterior.fit import Fit
from bcif.bayes.posterior.storage.file import read
from bcif.bayes.processes.copula.process import Copula
from bcif.copulas import Archimedean
from bcif.core.warnings import warn


def load(path: str | os.PathLike[str], *, family: Archimedean | None = None) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is unpickled or run as code.

    It repeats the fit's warnings about the cohort's design and the sampler.

    Parameters
    ----------
    path : str or path-like
        The netCDF file.
    family : bcif.copulas.Archimedean, optional
        If the fit used a family of your own, an instance of it: the file holds only its name.

    Returns
    -------
    Fit
        The fit as it was saved.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.bmt()
    >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.nc"))
    ...     again = bcif.load(pathlib.Path(folder, "fit.nc"))
    >>> again.survival([365]).equals(fit.survival([365]))
    True
    """
    posterior = read(path, family)
    for problem in (*posterior.doubts, *posterior.problems):
        warn(problem)
    if posterior.own is not None:
        return Fit(posterior, None)
    kind = CopulaModel if isinstance(posterior.structure.process, Copula) else IllnessDeathModel
    return Fit(posterior, posterior.with_rows and restored(kind, posterior.with_rows))
