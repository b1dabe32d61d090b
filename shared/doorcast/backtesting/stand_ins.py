"""Says where a model could not forecast. The baseline stands in there when it is served, but is never scored as it."""

from collections import defaultdict

import pandas as pd

from doorcast.domain.names import some_of


def stand_ins(fold: pd.DataFrame) -> pd.DataFrame:
    """One row for each of the fold's forecasts that the baseline made."""
    columns = ["model", "origin", "store_id", "model_failure", "too_young"]
    return fold.loc[fold.fell_back | fold.too_young, columns].drop_duplicates()


def fell_back(forecasts: pd.DataFrame, *keys: str) -> "pd.Series[int]":
    """How many forecasts of a store from an origin were the baseline's, of those that a model could have made."""
    each = forecasts[~forecasts.too_young].drop_duplicates(["model", "origin", "store_id"])
    return each.groupby(list(keys), sort=False).fell_back.sum()


def stand_in_notes(found: pd.DataFrame) -> list[str]:
    """Models with the same story share a sentence, since a search may have hundreds."""
    found = found.drop_duplicates()
    models_by_story: dict[str, list[str]] = defaultdict(list)
    for model, own in found[~found.too_young].groupby("model", sort=False):
        failures = own.model_failure[own.model_failure != ""]
        if too_short := len(own) - len(failures):
            models_by_story[f"in {_forecasts(too_short)}, for want of history"].append(str(model))
        if len(failures):
            story = f"in {_forecasts(len(failures))}, where the model failed: {failures.iloc[0]}"
            models_by_story[story].append(str(model))
    notes = [f"the baseline stood in for {some_of(models)} {story}" for story, models in models_by_story.items()]
    if notes:
        notes.append("a model is scored on its own forecasts alone, and ranks below those that made more of them")
    if young := found.store_id[found.too_young].unique().tolist():
        notes.append(f"no model is scored on {some_of(young)} from a day on which it had under a week of history")
    return notes


def _forecasts(count: int) -> str:
    return f"{count:,} forecast{'s' * (count != 1)}"
