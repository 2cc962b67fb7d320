"""Reading a table from a file of any supported format."""

import importlib
import os
from pathlib import Path
from types import ModuleType

import pandas as pd

from ._columns import check_size
from ._delimited import read_delimited
from ._grid import SEARCHED_ROWS, find_header, tidy
from ._limits import MAX_FILE_BYTES
from ._problems import DataError, listing, show

_SIGNATURES = {b"PAR1": ".parquet", b"PK\x03\x04": ".xlsx", b"\xd0\xcf\x11\xe0": ".xls"}
_READSTAT = {".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_EXCEL = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd"}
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
    error asks for one.

    Parameters
    ----------
    path : str or path
        A local file.
    sheet : str or int, optional
        The name or position (from 0) of the Excel sheet, if several hold data.
    encoding : str, optional
        By default UTF-8, UTF-16 or UTF-32, and failing those Windows-1252.
    delimiter : str, optional
        By default a comma, semicolon, tab, bar or space, whichever fits.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    skip_rows : int, optional
        The number of rows above the column names.

    Returns
    -------
    DataFrame
        Dates written as text stay text: the data classes read them, given ``origin=``.

    Raises
    ------
    DataError
        If the file is damaged, too large or ambiguous.
    """
    if decimal not in (".", ",", None):
        raise ValueError(f'decimal must be "." or ",", not {show(decimal)}.')
    if skip_rows is not None and (not isinstance(skip_rows, int) or skip_rows < 0):
        raise ValueError(f"skip_rows must be a whole number, 0 or more, not {show(skip_rows)}.")
    file = Path(path).expanduser()
    kind = _format(file)
    if sheet is not None and kind not in _EXCEL:
        raise ValueError(f"sheet={show(sheet)} is for Excel files, and {file} is not one.")
    try:
        if kind in _EXCEL:
            table = _read_excel(file, _EXCEL[kind], sheet, decimal, skip_rows)
        elif kind in (".parquet", ".dta", *_READSTAT):
            table = _read_typed(file, kind, encoding)
        else:
            table = read_delimited(file, encoding, delimiter, decimal, skip_rows)
    except DataError as error:
        raise DataError(f"{file}: {error}") from None
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has its own classes for a damaged file
        raise DataError(
            f"{file} cannot be read ({str(error).strip()}). Save it again, as CSV if you can."
        ) from error
    if table.empty:
        raise DataError(f"{file} has no rows of data. Check that it was saved in full.")
    check_size(len(table))
    return table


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
    return _SIGNATURES.get(signature, suffix if suffix in (".dta", *_READSTAT) else ".csv")


def _require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"Reading this file needs {module}. Install bcif's 'files' extra, or save it as CSV."
        ) from None


def _read_excel(
    file: Path, engine: str, sheet: str | int | None, decimal: str | None, skip_rows: int | None
) -> pd.DataFrame:
    _require(engine)
    with file.open("rb") as stream, pd.ExcelFile(stream, engine=engine) as book:
        names = book.sheet_names
        if sheet is None:
            used = [
                name for name in names if not pd.read_excel(book, name, header=None, nrows=50).empty
            ]
            if len(used) > 1:
                raise DataError(f"Several sheets hold data ({listing(used)}). Choose with sheet=.")
            sheet = (used or names)[0]
        elif sheet not in names and sheet not in range(len(names)):
            raise DataError(f"sheet={show(sheet)} is not one of {listing(names, 20)}.")
        grid = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False).astype("str")
    grid = grid.fillna("#ERROR")  # only a formula's error is NaN here, and it is not a blank
    if skip_rows is None:
        skip_rows = find_header(grid.head(SEARCHED_ROWS).to_numpy().tolist())
    names = grid.iloc[skip_rows].tolist()
    return tidy(grid.iloc[skip_rows + 1 :], names, decimal, delimiter=None)


def _read_typed(file: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    """Formats that store each column's type."""
    if kind == ".parquet":
        check_size(_require("pyarrow.parquet").read_metadata(file).num_rows)
        table = pd.read_parquet(file)
        # A column that was the index, such as an id, is a column to everyone but pandas.
        named = [name for name in table.index.names if name is not None and name not in table]
        return (table.reset_index(named) if named else table).reset_index(drop=True)
    if kind == ".dta":
        return pd.read_stata(file, convert_categoricals=False)
    read = getattr(_require("pyreadstat"), f"read_{_READSTAT[kind]}")
    options = {} if encoding is None else {"encoding": encoding}
    check_size(read(str(file), metadataonly=True, **options)[1].number_rows or 0)
    return read(str(file), **options)[0]
