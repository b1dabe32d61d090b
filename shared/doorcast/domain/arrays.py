"""Array type names, and the few reductions that NumPy's own versions make slow on small arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def median(values: Floats) -> float:
    """The median of a vector without NaN, or NaN when it is empty."""
    if not len(values):
        return float("nan")
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def middle_mean(values: Floats) -> Floats:
    """The mean of the middle half along the first axis: nearly as robust as a median, and less noisy."""
    trim = (len(values) + 1) // 4
    total: Floats = np.sort(values, axis=0)[trim : len(values) - trim].sum(axis=0)
    return total / (len(values) - 2 * trim)


def row_sums(values: Floats | Flags) -> Floats:
    """A product with ones is several times faster than summing short rows."""
    return values.astype(np.float32, copy=False) @ np.ones(values.shape[-1], np.float32)


def known_mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean that ignores NaN, and is NaN, without a warning, where nothing is known."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0).sum(axis=axis), known.sum(axis=axis).astype(values.dtype), np.nan)


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """`top / bottom` where the bottom is positive."""
    usable = bottom > 0
    return top / bottom if usable.all() else np.where(usable, top / np.where(usable, bottom, 1), otherwise)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and (exclusive) end of each stretch of true values."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def shifted(values: NDArray[Any], by: int, fill: Any) -> NDArray[Any]:
    """Row `i` of the result is row `i - by` of the values."""
    moved = np.full_like(values, fill)
    if by > 0:
        moved[by:] = values[:-by]
    else:
        moved[:by] = values[-by:]
    return moved


def known_median(values: Floats, fewest: int) -> Floats:
    """The median along the last axis that ignores NaN, and is NaN where too few values are known."""
    if values.shape[-1] < fewest:
        return np.full(values.shape[:-1], np.nan, np.float32)
    rows = np.sort(values, axis=-1).reshape(-1, values.shape[-1])
    known, each = (rows == rows).sum(axis=1), np.arange(len(rows))
    middle = (rows[each, (known - 1) // 2] + rows[each, known // 2]) / 2
    middle[known < fewest] = np.nan
    return middle.reshape(values.shape[:-1])  # type: ignore[no-any-return]
