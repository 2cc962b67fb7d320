"""What the three data classes share: immutability, subsets and display."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.warnings import relayed
from bcif.data.contents import Contents
from bcif.data.problems import DataError, count
from bcif.data.sampling import check_sample
from bcif.display.html import card, format_number


class Data:
    """One row per person, validated once and never changed."""

    _CONTENTS: ClassVar[type[Contents]]

    entry: np.ndarray
    has_entry: bool
    time: np.ndarray
    unit: str
    weights: np.ndarray | None
    cluster: np.ndarray | None
    _contents: Contents

    def __getstate__(self) -> dict[str, Any]:
        fields = self._contents.fields()
        if self._contents.frame is not None:
            fields.update(frame=self._contents.table(), rows=None)
        return fields

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self._fill(**fields)

    def _fill(self, **fields: Any) -> None:
        contents = self._CONTENTS(**fields)
        vars(self).update(contents.attributes(), _contents=contents)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed. Build a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed. Build a new one.")

    def __len__(self) -> int:
        return len(self.time)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the DataFrame, with a row for each person kept, every column and its index."""
        return self._contents.table().copy()

    @property
    def dropped(self) -> pd.DataFrame:
        """A DataFrame of the rows left out by ``invalid="drop"``, with a last column, reason."""
        if self._contents.dropped is None:
            return self._contents.table().iloc[:0].assign(reason=pd.Series(dtype="str"))
        return self._contents.dropped.copy()

    def subset(self, mask: ArrayLike) -> Self:
        """The people for whom `mask` is true.

        Parameters
        ----------
        mask : array of bool
            One value per row of `frame`, such as ``data.frame["sex"] == "F"``.

        Returns
        -------
        data of the same class
            Those people, in the same order. The original is unchanged.

        Examples
        --------
        >>> import bcif
        >>> cohort = bcif.datasets.mgus2()
        >>> len(cohort), len(cohort.subset(cohort.frame["sex"] == "F"))
        (1384, 631)
        """
        if isinstance(mask, pd.Series) and len(mask) == len(self):
            index = self._contents.table().index
            if not mask.index.equals(index) and mask.index.isin(index).all():
                raise ValueError("mask is in another order than the rows. Build it from .frame.")
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != (len(self),):
            raise ValueError(
                f"mask must be True or False for each of the {count(len(self), 'row')}, not "
                f"{keep.dtype} of shape {keep.shape}. Build it from .frame, with none missing."
            )
        if not keep.any():
            raise DataError("mask selects no rows. Check the condition against .frame.")
        fields = self._contents.part(np.flatnonzero(keep), own_design=True)
        check_sample(fields["weights"], fields["cluster"], "the rows that mask selects")
        return from_arrays(type(self), **fields)

    def _title(self) -> str:
        title = f"{type(self).__name__}: {count(len(self), 'person', 'people')}"
        if self._contents.dropped is None:
            return title
        return f"{title} ({count(len(self._contents.dropped), 'invalid row')} dropped)"

    def __repr__(self) -> str:
        table = self._contents.counts().to_string(float_format=format_number)
        return "\n".join([self._title(), *self._contents.notes(), table])

    def _repr_html_(self) -> str:
        return card(self._title(), self._contents.notes(), self._contents.counts())


def from_arrays[D: Data](kind: type[D], **fields: Any) -> D:
    """Trust arrays named after the attributes: no checks, no copies, no tie rule."""
    data = kind.__new__(kind)
    data.__setstate__(fields)
    return data


def keeping_warnings[**P](constructor: Callable[P, None]) -> Callable[P, None]:
    """Keep a constructor's warnings with the data, for a reader who was not there to see them."""

    @wraps(constructor)
    def build(*arguments: P.args, **keywords: P.kwargs) -> None:
        with relayed() as messages:
            constructor(*arguments, **keywords)
        assert isinstance(data := arguments[0], Data)
        contents_of(data).warnings = tuple(messages)

    return build


def contents_of(data: Data) -> Contents:
    """The inside of a data object, for this package. Others use `bcif.data.access`."""
    return data._contents  # noqa: SLF001
