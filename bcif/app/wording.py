"""Numbers as a sentence says them."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

_EVERYDAY = sorted({Fraction(k, n) for n in (2, 3, 4, 5, 10) for k in range(1, n)})


def number(value: float, digits: int = 2) -> str:
    """To so many significant digits, and never with an exponent."""
    if not np.isfinite(value) or value == 0:
        return f"{value:g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(0, digits - 1 - int(np.floor(np.log10(abs(rounded)))))}f}"


def percent(share: float) -> str:
    """One decimal, or two digits of a small share. Only none and all are 0% and 100%."""
    if np.isnan(share):
        return "–"
    if share < 1e-12 or abs(share - 1) < 1e-12:
        return f"{100 * share:z.0f}%"
    if share < 0.01:
        return f"{number(100 * share)}%"
    return f"{min(100 * share, 99.9) if share < 1 else 100 * share:.1f}%"


def one_in(share: float) -> str | None:
    """The nearest everyday fraction, such as "1 in 5" or "2 in 3"; None for none and for all."""
    if not 1e-12 < share < 1 - 1e-12:
        return None
    if 0.18 <= share <= 0.93:
        nearest = min(_EVERYDAY, key=lambda fraction: abs(fraction - share))
        return f"{nearest.numerator} in {nearest.denominator}"
    among = round(float(f"{1 / min(share, 1 - share):.2g}"))
    return f"{1 if share < 0.5 else among - 1:,} in {among:,}"


def joined(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
