"""Reading a table from a file of any supported format."""

import codecs
import os
from pathlib import Path

import pandas as pd

from bcif.data.io.columns import check_size
from bcif.data.io.delimited import read_delimited
from bcif.data.io.excel import read_excel
from bcif.data.io.limits import MAX_FILE_BYTES
from bcif.data.io.typed import READSTAT, read_typed
from bcif.data.problems import DataError, show

_SIGNATURES = {
    b"PAR1": ".parquet",
    b"PK\x03\x04": ".xlsx",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"<sta": ".dta",
    b"$FL2": ".sav",
    b"$FL3": ".zsav",
}
# The options that each format has a use for.
_OPTIONS = {
    ".csv": ("encoding", "delimiter", "decimal", "skip_rows"),
    ".xlsx": ("sheet", "decimal", "skip_rows"),
    ".xls": ("sheet", "encoding", "decimal", "skip_rows"),
    **dict.fromkeys([".dta", *READSTAT], ("encoding", "decimal")),
    ".por": ("decimal",),
    ".parquet": ("decimal",),
}
_UNSUPPORTED = (".zip", ".ods", ".xlsb", ".numbers", ".rds", ".rda", ".rdata", ".json")


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
) -> pd.DataFrame:
    """Read a table from a file, as people save them.

    CSV (also gzipped) and Parquet need nothing more. Excel, SAS and SPSS need the ``files``
    extra. Stata, SAS and SPSS columns keep their codes, not their value labels. Title rows and
    blank rows are skipped, and names and cells are trimmed. The options are needed only when an
    error asks for one, and one that the format has no use for is refused. A warning counts the
    special missing values of Stata, SAS and SPSS, and Excel's errors and uncalculated formulas.

    Parameters
    ----------
    path : str or path
        A local file.
    sheet : str or int, optional
        The name or position (from 0) of the Excel sheet, if several hold data.
    encoding : str, optional
        By default UTF-8, UTF-16 or UTF-32, and failing those Windows-1252. SAS and SPSS files
        name their own, and files from before Stata 14 are read as Latin-1.
    delimiter : str, optional
        By default a comma, semicolon, tab, bar or space, whichever fits.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    skip_rows : int, optional
        The number of rows above the column names; by default it is found from the file.

    Returns
    -------
    DataFrame
        The rows and columns of the file. Dates written as text stay text: the data classes read
        them, given ``origin=``.

    Raises
    ------
    DataError
        If the file is damaged, too large or ambiguous.

    Examples
    --------
    >>> import pathlib, tempfile, bcif
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cohort.csv")
    ...     _ = path.write_bytes(b"age;died\\n61,5;1\\n70,2;0\\n")
    ...     table = bcif.read_table(path)
    >>> table
        age  died
    0  61.5     1
    1  70.2     0
    """
    if decimal not in (".", ",", None):
        raise ValueError(f'decimal must be "." or ",", not {show(decimal)}.')
    if skip_rows is not None and (not isinstance(skip_rows, int) or skip_rows < 0):
        raise ValueError(f"skip_rows must be a whole number, 0 or more, not {show(skip_rows)}.")
    file = Path(path).expanduser()
    kind = _format(file)
    options = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "skip_rows": skip_rows}
    for name, value in options.items():
        if value is not None and name not in _OPTIONS[kind]:
            what = "text" if kind == ".csv" else kind
            raise ValueError(
                f"{name}={show(value)} does not apply to {file}, a {what} file. Leave it out."
            )
    try:
        _check_encoding(encoding)
        if kind in (".xlsx", ".xls"):
            table = read_excel(file, kind, sheet, encoding, decimal, skip_rows)
        elif kind == ".csv":
            table = read_delimited(file, encoding, delimiter, decimal, skip_rows)
        else:
            table = read_typed(file, kind, encoding, decimal)
    except DataError as error:
        raise DataError(f"{file}: {error}") from None
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:  # each library has its own classes for a damaged file
        raise DataError(
            f"{file} cannot be read ({str(error).strip()}). Save it again, as CSV if you can."
        ) from error
    if table.empty:
        raise DataError(f"{file} has no rows of data. Check that it was saved in full.")
    check_size(len(table))
    return table


def _check_encoding(encoding: str | None) -> None:
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise DataError(f"encoding={show(encoding)} is not a known encoding.") from None


def _format(file: Path) -> str:
    """The format, from the first bytes where they tell, since files get renamed."""
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Give the name of a file.")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check the name and the folder.")
    suffix, size = file.suffix.lower(), file.stat().st_size
    if suffix in _UNSUPPORTED:
        raise DataError(f"{file} is a {suffix} file, which bcif does not read. Save it as CSV.")
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{file} has {size:,} bytes and the limit is {MAX_FILE_BYTES:,}. "
            "Save only the columns you need."
        )
    with file.open("rb") as stream:
        signature = stream.read(4)
    return _SIGNATURES.get(signature, suffix if suffix in (".dta", *READSTAT) else ".csv")
