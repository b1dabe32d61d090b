"""Forecasts each fold with each method, saving as it goes, so that an interrupted run can be resumed."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from doorcast.adapters.files.writing import output
from doorcast.backtesting.fold import fold_rows
from doorcast.backtesting.mase_scales import mase_scales
from doorcast.backtesting.stand_ins import stand_in_notes, stand_ins
from doorcast.cleaning.history import clean_all
from doorcast.domain.errors import InputError
from doorcast.domain.grid import HORIZON_DAYS, day_start, to_date
from doorcast.domain.messages import repeatable_id
from doorcast.domain.progress import Progress
from doorcast.domain.store import Store
from doorcast.forecasting.model import BASELINE
from doorcast.training.fitting import Fitter
from doorcast.training.methods import Method

_FEWEST_TRAINING_DAYS = 14
"""Each weekday twice: the least from which a weekly pattern can be told from chance."""
_FOLD_FORMAT = 3
"""Earlier folds lack columns, and their methods' forecasts differ. They cannot be ranked beside new ones."""


@dataclass(frozen=True)
class Plan:
    origins: tuple[int, ...]
    window_days: int | None = None
    """None lets the training set expand."""
    seed: int = 0
    days: int = HORIZON_DAYS


def plan_origins(
    stores: Sequence[Store], folds: int, step: int, start: int | None = None, spare: int = 0, days: int = HORIZON_DAYS
) -> tuple[int, ...]:
    """By default the last fold ends `spare` days before the counts do. Folds that do not fit are dropped."""
    first_day = min(store.first_day for store in stores)
    end_day = max(store.end_day or 0 for store in stores) - spare
    start = end_day - days - (folds - 1) * step if start is None else start
    origins = tuple(
        day for day in range(start, start + folds * step, step) if first_day + _FEWEST_TRAINING_DAYS <= day < end_day
    )
    if not origins:
        raise InputError(
            f"the counts from {to_date(first_day)} to {to_date(end_day - 1)} leave no fold: "
            f"each needs {_FEWEST_TRAINING_DAYS} days to learn from, and {days} to forecast"
        )
    return origins


class WalkForward:
    """Raises InputError when the folder holds a run on other counts, or with another plan."""

    def __init__(self, stores: Sequence[Store], plan: Plan, folder: Path, progress: Progress) -> None:
        self.stores = stores
        self.plan = plan
        self.folder = folder
        self._progress = progress
        self.histories = {history.profile.store_id: history for history in clean_all(stores)}
        self.resumed = 0
        self._stand_ins: list[pd.DataFrame] = []
        fingerprint = (
            part for one in stores for part in (one.profile.as_text(), one.counts.start, one.counts.values.tobytes())
        )
        self._configuration = {
            "counts": repeatable_id(*fingerprint),
            "origins": [to_date(day).isoformat() for day in plan.origins],
            "window_days": plan.window_days,
            "seed": plan.seed,
            "days": plan.days,
        }
        try:
            (folder / "folds").mkdir(parents=True, exist_ok=True)
            earlier = (
                json.loads((folder / "configuration.json").read_text())
                if (folder / "configuration.json").exists()
                else {}
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{folder} cannot be used for the results: {error}") from None
        self.is_redone = bool(earlier) and earlier.get("format") != _FOLD_FORMAT
        if self.is_redone:
            earlier.setdefault("days", HORIZON_DAYS)
            # Its profiles had fewer fields, so its fingerprint says nothing. None of its folds is reused.
            earlier.pop("counts", None)
        if differing := [name for name, value in self._configuration.items() if earlier.get(name, value) != value]:
            raise InputError(
                f"{folder} holds a run with other {' and '.join(differing)}: choose another --out, or delete it"
            )
        self._recipes = {} if self.is_redone else earlier.get("models", {})

    def run(self, methods: Sequence[Method]) -> pd.DataFrame:
        """One row for each model, origin, store and slot. `actual` is NaN where `History.truth` has no count."""
        self._recipes |= {method.spec: method.options for method in methods}
        with output(self.folder / "configuration.json") as stream:
            saved = self._configuration | {"format": _FOLD_FORMAT, "models": self._recipes}
            stream.write(json.dumps(saved, indent=2).encode())
        frames: list[pd.DataFrame] = []
        total = len(methods) * len(self.plan.origins)

        def report(_: str, done: float) -> None:
            fold, position = divmod(len(frames), len(methods))
            self._progress(
                f"{methods[position].spec} from {to_date(self.plan.origins[fold])}", (len(frames) + done) / total
            )

        for origin in self.plan.origins:
            past = [self._training_view(store, origin) for store in self.stores]
            fitter = Fitter(past, self.plan.seed, report)
            scales = mase_scales(past, origin)
            for method in methods:
                options = [one.options for one in (method, *method.members)]
                recipe = repeatable_id(_FOLD_FORMAT, self.plan.days, method.spec, *options)
                name = f"{to_date(origin)}-{method.name}-{recipe[:8]}"
                file = self.folder / "folds" / f"{name}.parquet"
                self.resumed += file.exists()
                if not file.exists():
                    report("", 0)
                    model = fitter.model(method)
                    started = time.monotonic()
                    frame = fold_rows(model, past, origin, self.plan.days, self.histories)
                    frame["seconds"] = time.monotonic() - started + fitter.seconds(method)
                    frame["fell_back"] &= method.name != BASELINE.method
                    with output(file) as stream:
                        frame.assign(model=method.spec).to_parquet(stream)
                frames.append(pd.read_parquet(file).join(scales, on="store_id"))
        self._stand_ins += map(stand_ins, frames)
        return pd.concat(frames, ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """Which forecasts, of all that have been run, a model could not make, and why."""
        return stand_in_notes(pd.concat(self._stand_ins)) if self._stand_ins else []

    def _training_view(self, store: Store, origin: int) -> Store:
        first = day_start(origin - self.plan.window_days, store.zone) if self.plan.window_days else store.counts.start
        return replace(store, counts=store.counts.between(first, day_start(origin, store.zone)))
