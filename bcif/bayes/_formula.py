"""Covariates by formula. A formula is Python to formulaic, so only a vetted subset is evaluated."""

import ast
import difflib
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor
from formulaic.utils.code import sanitize_variable_names

from bcif.data import DataError

MAX_COLUMNS = 500
_NUMPY = "abs clip exp expm1 log log10 log1p log2 maximum minimum sqrt where"
_FORMULAIC = "C I bs cc center cr cs exp log log10 log2 poly scale standardize Treatment"
_FUNCTIONS = {
    *_FORMULAIC.split(),
    *(f"np.{name}" for name in _NUMPY.split()),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
}
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple, ast.keyword)
_OPERATORS = (ast.operator, ast.unaryop, ast.cmpop, ast.expr_context)


class Encoder:
    """Turns a table into the numeric columns of one formula, the same way every time."""

    def __init__(self, formula: str, state: dict[str, Any], columns: list[str]) -> None:
        self.formula, self.state, self.columns = formula, state, columns
        self._parsed, self.variables = _parse(formula)

    @classmethod
    def learn(cls, formula: str, table: pd.DataFrame) -> tuple[Self, np.ndarray]:
        """Fix the categories and spline knots from the cohort, and encode it."""
        encoder = cls(formula, {}, [])
        matrix = encoder._evaluate(ModelSpec(encoder._parsed, na_action="ignore"), table, "data")
        spec = matrix.model_spec
        categories = {
            name: pd.Index(state["categories"]).tolist()
            for name, (kind, state) in spec.encoder_state.items()
            if kind is Factor.Kind.CATEGORICAL
        }
        encoder.state = {"transforms": _plain(spec.transform_state), "categories": categories}
        encoder.columns = [name for name in matrix.columns if name != "Intercept"]
        for name, levels in categories.items():
            if len(levels) < 2:
                raise ValueError(f"{name} has the one value {levels}. Take it out of the formula.")
        values = encoder._numbers(matrix, table, "data")
        _refuse_collinear(values, encoder.columns)
        return encoder, values

    def encode(self, table: pd.DataFrame, source: str = "newdata") -> np.ndarray:
        categories = self.state["categories"]
        spec = ModelSpec(
            self._parsed,
            na_action="ignore",
            transform_state=_restored(self.state["transforms"]),
            encoder_state={
                name: (Factor.Kind.CATEGORICAL, {"categories": levels})
                for name, levels in categories.items()
            },
        )
        for name in self.variables & set(categories) & set(table.columns):
            unseen = set(_labelled(table[name]).dropna()) - set(categories[name])
            if unseen:
                raise DataError(
                    f"{source} has {name} = {sorted(unseen, key=str)[:5]}, which the fit never "
                    f"saw. Its categories are {categories[name]}."
                )
        return self._numbers(self._evaluate(spec, table, source), table, source)

    def _evaluate(self, spec: ModelSpec, table: pd.DataFrame, source: str) -> Any:
        for name in sorted(self.variables):
            if name not in table.columns:
                close = difflib.get_close_matches(name, [str(c) for c in table.columns])
                raise DataError(
                    f"The formula uses {name!r}, which is not a column of {source}. "
                    + (f"Did you mean {close}?" if close else f"It has {list(table.columns)[:20]}.")
                )
            missing = table[name].isna().to_numpy()
            if missing.any():
                raise DataError(
                    f"{name!r} is missing in {missing.sum():,} rows of {source} (first: "
                    f"{table.index[missing][:5].tolist()}). Fill it in, or leave those rows out "
                    f"with data.subset(data.frame[{name!r}].notna())."
                )
        used = pd.DataFrame(
            {name: _labelled(table[name]).array for name in self.variables},
            index=range(len(table)),
        )
        for name in self.variables & set(self.state.get("categories", ())):
            used[name] = pd.Categorical(used[name], self.state["categories"][name])
        for name in self.variables:
            if used[name].dtype == "category" and used[name].nunique() > MAX_COLUMNS:
                raise DataError(
                    f"{name!r} is text with {used[name].nunique():,} values; a formula may have "
                    f"{MAX_COLUMNS} columns. Convert it to numbers, or group its values."
                )
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                return spec.get_model_matrix(used, context={})
        except DataMismatchWarning as error:
            raise DataError(
                f"{source} has a category that the fit never saw. "
                f"Its categories are {self.state.get('categories')}."
            ) from error
        except (FormulaicError, ValueError, TypeError) as error:
            raise DataError(f"{self.formula!r} cannot be applied to {source}: {error}") from error

    def _numbers(self, matrix: Any, table: pd.DataFrame, source: str) -> np.ndarray:
        names = [name for name in matrix.columns if name != "Intercept"]
        if names != self.columns:
            raise DataError(
                f"{source} gives the columns {names}, and the fit has {self.columns}. "
                "Give each covariate the type it has in the cohort: numbers, or labels."
            )
        if len(names) > MAX_COLUMNS:
            raise ValueError(f"The formula makes {len(names)} columns; the limit is {MAX_COLUMNS}.")
        values = np.asarray(pd.DataFrame(matrix)[names], dtype=float)
        bad = ~np.isfinite(values)
        if bad.any():
            raise DataError(
                f"{names[bad.any(axis=0).argmax()]} is not a finite number in some rows of "
                f"{source} (first: {table.index[bad.any(axis=1)][:5].tolist()}). Correct them, "
                "or the formula."
            )
        return values


def _labelled(column: pd.Series) -> pd.Series:
    """Numbers as NumPy numbers; all else as the categories present, with labels JSON can hold."""
    if column.dtype != "category":
        column = column.infer_objects()
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(getattr(column.dtype, "numpy_dtype", column.dtype))
        if column.dtype.kind in "mM":
            raise DataError(f"{column.name!r} holds dates or durations. Convert it to numbers.")
    column = column.astype("category").cat.remove_unused_categories()
    labels = column.cat.categories.tolist()
    return column.cat.rename_categories(
        [label if isinstance(label, str | int | float) else str(label) for label in labels]
    )


def _parse(formula: str) -> tuple[SimpleFormula, set[str]]:
    """The formula and the columns it reads, if it does nothing but compute columns."""
    if not isinstance(formula, str):
        raise TypeError(f'A formula is text such as "male + bmi", not {formula!r}.')
    try:
        parsed = Formula(formula.strip().removeprefix("~"))
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"formula={formula!r} cannot be read: {error}") from error
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f'Give only a right-hand side such as "male + bmi", not {formula!r}.')
    variables = set()
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            variables.add(factor.expr)
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            aliases: dict[str, str] = {}
            tree = ast.parse(sanitize_variable_names(factor.expr, {}, aliases), mode="eval")
            variables |= {aliases.get(name, name) for name in _names(tree.body, formula)}
    return parsed, variables


def _names(node: ast.AST, formula: str) -> set[str]:
    if isinstance(node, ast.Name):
        return {node.id}
    if isinstance(node, ast.Attribute) and ast.unparse(node) in _FUNCTIONS:
        return set()
    if isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS:
        children: list[ast.AST] = [*node.args, *node.keywords]
    elif isinstance(node, _SYNTAX + _OPERATORS):
        children = list(ast.iter_child_nodes(node))
    else:
        raise ValueError(
            f"formula={formula!r} uses {ast.unparse(node)!r}. So that a saved fit never runs code, "
            f"a formula may use only columns, arithmetic and {', '.join(sorted(_FUNCTIONS))}. "
            "Compute anything else as a column first."
        )
    return set().union(*(_names(child, formula) for child in children))


def _refuse_collinear(values: np.ndarray, names: list[str]) -> None:
    if not names:
        return
    constant = np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)
    if constant.any():
        raise ValueError(
            f"{names[constant.argmax()]} is the same for everyone, so its effect cannot be told "
            "from the baseline hazard. Take it out of the formula."
        )
    spread, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(values, rowvar=False)))
    if spread[0] < 1e-10:
        tangled = [n for n, load in zip(names, directions[:, 0], strict=True) if abs(load) > 1e-4]
        raise ValueError(
            f"The columns {tangled} are collinear, with each other or the baseline hazard, so "
            "their effects cannot be told apart. Take one out of the formula; for a cr() or cc() "
            'spline add constraints="center".'
        )


def _plain(value: Any) -> Any:
    """A transform's state as JSON can hold it, keeping integer keys and arrays apart."""
    if isinstance(value, Mapping):
        return {"items": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        if "array" in value:
            return np.array(value["array"])
        return {key: _restored(item) for key, item in value["items"]}
    return [_restored(item) for item in value] if isinstance(value, list) else value
