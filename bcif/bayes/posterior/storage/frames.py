"""A data frame as Parquet, with a layout in JSON for all that Parquet would lose or refuse."""

import io
import json
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bcif.bayes.posterior.storage.labels import pack, pack_index, unpack, unpack_index
from bcif.core.warnings import warn

type Layout = dict[str, Any]


def pack_frame(frame: pd.DataFrame, needed: Collection[str]) -> tuple[bytes, bytes, Layout]:
    """The Parquet of the columns, that of the index, and the layout.

    Mixed Python objects are slow to store one by one. So that is done only for the index and the
    columns that the model has `needed`, and others become text.
    """
    index = frame.index
    columns = [
        _pack_column(frame.iloc[:, number], f"The column {name!r}", str(name) in needed)
        for number, name in enumerate(frame.columns)
    ]
    levels = [
        _pack_column(pd.Series(index.get_level_values(number)), "The index", True)
        for number in range(index.nlevels)
    ]
    layout = {
        "labels": pack_index(frame.columns),
        "columns": [how for _, how in columns],
        "levels": [how for _, how in levels],
        "names": pack(list(index.names)),
        "multiple": isinstance(index, pd.MultiIndex),
        "range": [index.start, index.stop, index.step]
        if isinstance(index, pd.RangeIndex)
        else None,
    }
    return _parquet([c for c, _ in columns]), _parquet([c for c, _ in levels]), layout


def unpack_frame(columns: bytes, levels: bytes, layout: Layout) -> pd.DataFrame:
    def read(content: bytes, layouts: list[Layout]) -> list[pd.Series]:
        table = pd.read_parquet(io.BytesIO(content))
        return [_unpack_column(table[str(number)], how) for number, how in enumerate(layouts)]

    arrays = read(levels, layout["levels"])
    if layout["range"]:
        index = pd.RangeIndex(*layout["range"])
    elif layout["multiple"]:
        index = pd.MultiIndex.from_arrays(arrays)
    else:
        index = pd.Index(arrays[0], dtype=arrays[0].dtype, tupleize_cols=False)
    index.names = unpack(layout["names"])
    frame = pd.DataFrame(dict(enumerate(read(columns, layout["columns"]))))
    return frame.set_axis(index).set_axis(unpack_index(layout["labels"]), axis=1)


def _parquet(columns: list[pd.Series]) -> bytes:
    table = {str(number): cells.reset_index(drop=True) for number, cells in enumerate(columns)}
    return pd.DataFrame(table).to_parquet()


def _pack_column(cells: pd.Series, name: str, exact: bool) -> tuple[pd.Series, Layout]:
    if isinstance(cells.dtype, pd.SparseDtype):
        cells = cells.sparse.to_dense()
    if isinstance(cells.dtype, pd.ArrowDtype) and pa.types.is_dictionary(cells.dtype.pyarrow_dtype):
        cells = cells.astype(object).infer_objects().astype("category")
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # Parquet keeps categories only if they are text.
        found = cells.cat.categories
        texts = [str(label) for label in found]
        if len(set(texts)) < len(texts):
            texts = [f"{number}: {text}" for number, text in enumerate(texts)]
        how = {"categories": pack_index(found), "texts": texts, "ordered": bool(cells.cat.ordered)}
        return cells.cat.rename_categories(texts), how
    objects = bool(cells.dtype == object)
    simple = not objects or pd.api.types.infer_dtype(cells) in ("string", "empty")
    if (simple or not exact) and _fits_parquet(cells):
        return cells, {"objects": objects}
    unusual: list[Any] = []
    if exact:
        text, how = [json.dumps(pack(cell, unusual)) for cell in cells.tolist()], {"json": True}
    else:
        text, how = cells.astype(object).map(str, na_action="ignore").tolist(), {}
    if unusual or not exact:
        warn(
            f"{name} holds values of mixed or unusual types. They are saved as text. To keep them "
            "as they are, give them one plain type, such as numbers or dates."
        )
    return pd.Series(text, dtype="str"), how


def _fits_parquet(cells: pd.Series) -> bool:
    try:
        pd.read_parquet(io.BytesIO(_parquet([cells])))
    except (pa.ArrowException, TypeError, ValueError, OverflowError, NotImplementedError):
        return False
    return True


def _unpack_column(cells: pd.Series, how: Layout) -> pd.Series:
    if "categories" in how:
        codes = pd.Index(how["texts"], dtype=object).get_indexer(cells.astype(object))
        categories = unpack_index(how["categories"])
        return pd.Series(pd.Categorical.from_codes(codes, categories, how["ordered"]))
    if how.get("json"):
        values = (unpack(json.loads(cell)) for cell in cells)
        return pd.Series(np.fromiter(values, object, len(cells)), dtype=object)
    return cells.astype(object).where(cells.notna(), None) if how.get("objects") else cells
