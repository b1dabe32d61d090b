"""Array type names, and the few reductions that NumPy's own versions make slow on small arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Element = TypeVar("Element", bound=np.generic)


def median(values: Floats) -> float:
    """The median of a vector without NaN, or NaN when it is empty."""
    if not len(values):
        return float("nan")
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def middle_mean(values: Floats, axis: int = 0) -> Floats:
    """The mean of the middle half: nearly as robust as a median, and less noisy."""
    count = values.shape[axis]
    trim = (count + 1) // 4
    ordered = np.moveaxis(np.sort(values, axis=axis), axis, 0)
    total: Floats = ordered[trim : count - trim].sum(axis=0)
    mean: Floats = total / (count - 2 * trim)
    return mean


def row_sums(values: Floats | Flags) -> Floats:
    """Sums along the last axis, several times faster than `sum` on short rows.

    A matrix product would be as fast, but rounds a row differently according to how many others there are.
    """
    sums: Floats = np.einsum("...i->...", values.astype(np.float32, copy=False))
    return sums


def known_mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean that ignores NaN, and is NaN, without a warning, where nothing is known."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0).sum(axis=axis), known.sum(axis=axis).astype(values.dtype), np.nan)


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """`top / bottom` where the bottom is positive."""
    usable = bottom > 0
    return top / bottom if usable.all() else np.where(usable, top / np.where(usable, bottom, 1), otherwise)


def only(values: Floats, present: Flags) -> Floats:
    """The values where they are present, and NaN elsewhere."""
    return np.where(present, values, np.float32(np.nan))


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and (exclusive) end of each stretch of true values."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def shifted(values: NDArray[Element], by: int, fill: object) -> NDArray[Element]:
    """Row `i` of the result is row `i - by` of the values."""
    moved = np.full_like(values, fill)
    if by > 0:
        moved[by:] = values[:-by]
    else:
        moved[:by] = values[-by:]
    return moved


def known_median(values: Floats, fewest: int = 1) -> Floats:
    """The median along the last axis that ignores NaN, and is NaN where too few values are known."""
    width = values.shape[-1]
    if width < fewest:
        return np.full(values.shape[:-1], np.nan, np.float32)
    # Sorting puts NaN last, so each row's middle lies at half its number of known values.
    rows = np.sort(values, axis=-1).reshape(-1, width)
    known = row_sums(rows == rows).astype(np.intp)
    row_starts = np.arange(0, rows.size, width)
    middle: Floats = (rows.take(row_starts + (known - 1) // 2) + rows.take(row_starts + known // 2)) / 2
    middle[known < fewest] = np.nan
    return middle.reshape(values.shape[:-1])


def trailing_median(values: Floats, window: int) -> Floats:
    """The median of each value and those before it, `window` in all where there are that many. It must be odd."""
    medians: Floats = median_filter(values, window, origin=window // 2)
    early = values[: window - 1]
    medians[: len(early)] = known_median(only(early, np.tri(len(early), dtype=bool)))
    return medians


def from_first_to_last_visitor(days: Floats) -> Flags:
    """(day, slot): each day's own hours, as its counts show them."""
    came = days > 0
    since_first_visitor = np.logical_or.accumulate(came, axis=1)
    until_last_visitor = np.logical_or.accumulate(came[:, ::-1], axis=1)[:, ::-1]
    return since_first_visitor & until_last_visitor
