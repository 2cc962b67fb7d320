"""Copula families: one definition serves the estimators, the models and the simulator."""

from bcif.copulas.base import Archimedean
from bcif.copulas.lookup import get_family

__all__ = ["Archimedean", "get_family"]
