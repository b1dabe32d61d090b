"""Compares the models of a walk-forward run, and saves the tables."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from doorcast.adapters.files.writing import output, write_csv
from doorcast.backtesting.scoring import Scored, best_first, by_model, nothing_to_score, own_forecasts, scored_rows
from doorcast.backtesting.stand_ins import fell_back
from doorcast.backtesting.walk_forward import WalkForward
from doorcast.cleaning.history import History
from doorcast.domain.names import some_of
from doorcast.evaluation.measures import (
    STAFF_MEASURES,
    kruskal_wallis,
    measures_by,
    noise_score,
    paired_tests,
    win_ratios,
)

_SAVED_COLUMNS = [
    "model",
    "store_id",
    "origin",
    "timestamp",
    "lead",
    "actual",
    "forecast",
    "p10",
    "p90",
    "naive",
    "p50",
]


@dataclass(frozen=True, eq=False)
class Comparison:
    forecasts: pd.DataFrame
    """The models' own, without those that the baseline made in their place."""
    summary: pd.DataFrame
    """Best first."""
    by_store: pd.DataFrame
    by_lead: pd.DataFrame
    by_series: pd.DataFrame
    """What the tests compare: each model's measures for each store, or with one store for each fold."""
    tests: pd.DataFrame
    paired_over: str
    kruskal_p_value: float
    weights: pd.DataFrame
    """Each ensemble's, by origin, store and member."""
    histories: dict[str, History]
    scored: Scored
    baseline: str | None
    notes: list[str]

    def save(self, folder: Path) -> None:
        tables = {
            "forecasts": self.forecasts[_SAVED_COLUMNS],
            "summary": self.summary,
            "by-store": self.by_store,
            "by-lead": self.by_lead,
            "t-tests": self.tests,
            "ensemble-weights": self.weights,
        }
        for name, table in tables.items():
            with output(folder / f"{name}.csv") as stream:
                write_csv(stream, table.round(5))


def compare(
    run: WalkForward, forecasts: pd.DataFrame, scored: Scored = "slots", baseline: str | None = None
) -> Comparison:
    rows = scored_rows(forecasts, scored, baseline)
    if rows.empty:
        raise nothing_to_score(run.notes)
    own = own_forecasts(forecasts)
    by_store = measures_by(rows, "model", "store_id")
    summary = by_model(by_store, forecasts)
    by_store = by_store.join(fell_back(forecasts, "model", "store_id"), on=["model", "store_id"])
    # Where a model missed one of a store's folds, its error there does not compare with the others'.
    whole = by_store[by_store.fell_back == 0]
    # With one store there is nothing to pair over but its folds.
    series = "store_id" if by_store.store_id.nunique() > 1 else "origin"
    by_series = whole if series == "store_id" else measures_by(rows, "model", "origin")
    summary["win_ratio"] = win_ratios(whole)
    summary["seconds"] = forecasts.groupby(["model", "origin"]).seconds.first().groupby("model").sum()
    notes = run.notes
    if STAFF_MEASURES[0] in own:
        hours = own.groupby(["model", "store_id"])[list(STAFF_MEASURES)].sum(min_count=1)
        by_store = by_store.join(hours, on=["model", "store_id"])
        # A sum over fewer forecasts would look like fewer hours wasted.
        comparable = summary.index[summary.fell_back == summary.fell_back.min()]
        summary = summary.join(hours.groupby("model").sum().reindex(comparable))
        if without := [store.id for store in run.stores if store.profile.staffing is None]:
            notes.append(f"the staff hours leave out {some_of(without)}, with no staffing")
    noise = {store_id: noise_score(history.totals[history.usable]) for store_id, history in run.histories.items()}
    return Comparison(
        forecasts=own,
        summary=best_first(summary.reset_index()),
        by_store=by_store.assign(noise_score=by_store.store_id.map(noise)),
        by_lead=_by_lead(rows),
        by_series=by_series,
        tests=paired_tests(by_series, series),
        paired_over="stores" if series == "store_id" else "folds",
        kruskal_p_value=kruskal_wallis(by_series, "model", "relmae"),
        weights=_weights(own),
        histories=run.histories,
        scored=scored,
        baseline=baseline,
        notes=notes,
    )


def _weights(forecasts: pd.DataFrame) -> pd.DataFrame:
    place = ["model", "origin", "store_id"]
    each = forecasts.loc[forecasts.weights != "", [*place, "weights"]].drop_duplicates()
    rows = [
        (*where, member, weight)
        for *where, weights in each.itertuples(index=False)
        for member, weight in json.loads(weights).items()
    ]
    return pd.DataFrame(rows, columns=[*place, "member", "weight"])


def _by_lead(scored: pd.DataFrame) -> pd.DataFrame:
    """Stores are pooled, since one store's single day may have no naive error to divide by."""
    return measures_by(scored, "model", "lead").sort_values("lead", kind="stable")
