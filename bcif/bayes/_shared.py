"""Handing data to PyTensor as a few shared arrays.

Shared arrays let a compiled model take another cohort. Each one adds to nutpie's compile time, so
columns travel together.
"""

import numpy as np
import pytensor

from bcif.bayes._rates import Table

PREFIX = "bcif_"


def share_table(name: str, table: Table) -> Table:
    """Columns of one length, which may differ in the next cohort."""
    shared = {}
    for kind, dtype in (("i", np.int64), ("f", np.float64)):
        names = [key for key, column in table.items() if column.dtype.kind == kind]
        if names:
            stacked = np.array([table[key] for key in names], dtype=dtype)
            matrix = pytensor.shared(stacked, name=f"{PREFIX}{name}_{kind}")
            shared |= {key: matrix[row] for row, key in enumerate(names)}
    return shared


def share_arrays(name: str, arrays: Table) -> Table:
    """Numbers and arrays whose shapes stay the same."""
    flat = np.concatenate([np.ravel(array) for array in arrays.values()]).astype(float)
    vector = pytensor.shared(flat, name=f"{PREFIX}{name}", shape=flat.shape)
    shared, end = {}, 0
    for key, array in arrays.items():
        begin, end = end, end + np.size(array)
        shape = np.shape(array)
        shared[key] = vector[begin:end].reshape(shape) if shape else vector[begin]
    return shared
