"""Which rows of a walk-forward run are scored, and how the models rank on them."""

from typing import Literal

import pandas as pd

from doorcast.backtesting.stand_ins import fell_back
from doorcast.domain.errors import InputError
from doorcast.evaluation.measures import averaged

Scored = Literal["slots", "schedule", "days"]
"""Every slot; those in both the store's usual hours and the day's own, as in study 1; or daily totals."""
_DAY = ["model", "store_id", "origin", "lead"]
_SCALES = ["mase_scale", "mase_scale_1_day"]


def own_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Without those that the baseline made in a model's place."""
    return forecasts[~forecasts.fell_back & ~forecasts.too_young]


def scored_rows(forecasts: pd.DataFrame, scored: Scored, baseline: str | None = None) -> pd.DataFrame:
    """`baseline` is the model that RMSE is relative to, in the place of last week's counts."""
    own = own_forecasts(forecasts)
    rows = own.dropna(subset="actual")
    rows = rows.assign(**{scale: rows[f"{scored}_{scale}"] for scale in _SCALES})
    if scored == "schedule":
        rows = rows[rows.in_schedule]
    elif scored == "days":
        rows = _as_days(rows, whole_days=own.groupby(_DAY).forecast.sum())
    if baseline is None:
        return rows
    place = ["store_id", "origin", "lead" if scored == "days" else "timestamp"]
    its_own = rows[rows.model == baseline].set_index(place).forecast
    return rows.join(its_own.rename("baseline"), on=place)


def _as_days(rows: pd.DataFrame, whole_days: "pd.Series[float]") -> pd.DataFrame:
    """A day is summed over the slots that were counted, both then and in the week that the naive forecast repeats."""
    has_naive = rows.naive.notna()
    day_has_naive = has_naive.groupby([rows[key] for key in _DAY]).transform("any")
    by_day = rows[has_naive | ~day_has_naive].groupby(_DAY, sort=False)
    days = by_day[["actual", "forecast", "naive"]].sum(min_count=1)
    # The rows repeat these, since a day's range is not the sum of its slots' ranges.
    given = by_day[["day_p10", "day_p90", *_SCALES]].first()
    share_counted = (days.forecast / whole_days.reindex(days.index)).fillna(1)
    return days.assign(
        p10=given.day_p10 * share_counted,
        p50=days.forecast,
        p90=given.day_p90 * share_counted,
        mase_scale=given.mase_scale,
        mase_scale_1_day=given.mase_scale_1_day,
    ).reset_index()


def by_model(by_store: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Indexed by model, with `fell_back`. A model that made no forecast of its own has NaN for every measure."""
    models = pd.Index(forecasts.model.unique(), name="model")
    measured = averaged(by_store, "model").set_index("model") if len(by_store) else pd.DataFrame()
    return measured.reindex(models).assign(fell_back=fell_back(forecasts, "model").reindex(models, fill_value=0))


def best_first(results: pd.DataFrame) -> pd.DataFrame:
    """Scores on fewer forecasts do not compare with the others, so they come after them."""
    return results.sort_values(["fell_back", "relmae", "mae"], ignore_index=True)


def nothing_to_score(notes: list[str]) -> InputError:
    if notes:
        return InputError(f"there is nothing to score: {'; '.join(notes)}")
    return InputError("the folds hold no counts to score against")
