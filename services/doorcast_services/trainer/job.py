"""One training run, in a process of its own so that TensorFlow's memory goes back to the system afterwards.

It reads Redis and writes files. Only its parent, which holds the lock, stores anything.
"""

import sys
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from statistics import median_high

import msgspec

from doorcast.adapters.redis.storage import Storage
from doorcast.cleaning.history import HISTORY_DAYS
from doorcast.domain.errors import DoorcastError, FormatError, InputError
from doorcast.domain.progress import Progress
from doorcast.domain.store import Store
from doorcast.evaluation.promotion import (
    FEWEST_DAYS_TO_TRAIN,
    ModelFailureError,
    TrainingRun,
    check_runs,
    holdout_error,
    judge,
    plan_holdout,
    stand_ins,
)
from doorcast.forecasting.bundle import pack, unpack
from doorcast.forecasting.model import BASELINE, Model
from doorcast.training.fitting import fit_model
from doorcast.training.methods import parse_method
from doorcast_services.settings import Settings, load_settings
from doorcast_services.trainer.triggers import sample_stores
from doorcast_services.wiring import checked_storage

_JUDGED_STORES = 150
"""Enough for a steady mean error, and few enough that judging is quick beside training."""


@dataclass(frozen=True)
class _Trial:
    """The stores and the days on which the models are compared."""

    jury: list[Store]
    first_day: int
    end_day: int

    @property
    def days(self) -> int:
        return self.end_day - self.first_day

    def error_of(self, model: Model) -> float:
        return holdout_error(model, self.jury, self.first_day, self.days)


def train(
    storage: Storage, settings: Settings, run: TrainingRun, progress: Progress
) -> tuple[TrainingRun, dict[str, bytes]]:
    """A twin that stops short of the last days is judged on them. If it passes, the model learns from all days."""
    store_ids = storage.counts.store_ids()
    method = parse_method(settings.model)
    if not method.is_per_store:
        store_ids = sample_stores(store_ids, settings.training_stores)
    stores = [store for store in storage.trusted_stores(store_ids, HISTORY_DAYS) if store.end_day]
    established = [store for store in stores if (store.end_day or 0) - store.first_day >= FEWEST_DAYS_TO_TRAIN - 1]
    if not established:
        raise InputError(f"no store has the {FEWEST_DAYS_TO_TRAIN} days of counts that training needs")
    end_day = median_high(store.end_day or 0 for store in established)
    serving = storage.models.serving()
    reigning = next((one for one in storage.models.runs() if serving and one.version == serving.version), None)
    first_day, by_twin = plan_holdout(end_day, end_day - min(store.first_day for store in established), reigning)
    judged = set(sample_stores([store.id for store in established], _JUDGED_STORES))
    trial = _Trial([store for store in established if store.id in judged], first_day, end_day)

    def fit(stage: str, until: int | None) -> bytes:
        def report(task: str, done: float) -> None:
            progress(f"{stage}: {task.lower()}", done)

        past = (store.before(until) if until else store for store in stores)
        return pack(fit_model(settings.model, past, settings.seed, report))

    bundles = {"twin": fit("Trial model", first_day)}
    errors: dict[str, float] = {}
    try:
        twin = unpack(bundles["twin"], run.version)
        stood_in = None if method.name == BASELINE.method else stand_ins(twin, trial.jury, first_day)
        errors["challenger"] = trial.error_of(twin)
        errors["baseline"] = trial.error_of(BASELINE)
        champion_error, champion_failure = _try_champion(storage, reigning, by_twin, trial)
        if champion_error is not None:
            errors["champion"] = champion_error
        promoted, verdict = judge(errors, trial.days, champion_failure)
        if stood_in:
            verdict += f"; {stood_in}"
        if promoted:
            bundles["bundle"] = fit("Final model", None)
            check_runs(unpack(bundles["bundle"], run.version), trial.jury, end_day)
    except ModelFailureError as error:
        promoted = False
        verdict = f"the new model cannot be run: {error}"
    finished = msgspec.structs.replace(
        run,
        promoted=promoted,
        verdict=verdict,
        stores=len(stores),
        learned_until=max(store.end_day or 0 for store in stores),
        holdout_from=first_day,
        errors={name: error for name, error in errors.items() if not isnan(error)},
    )
    return finished, bundles if promoted else {}


def _try_champion(
    storage: Storage, reigning: TrainingRun | None, by_twin: bool, trial: _Trial
) -> tuple[float | None, str | None]:
    """The champion's error, if it has one on days that it has not seen; and why it cannot be run, if it cannot."""
    if reigning is None:
        return None, None
    version = reigning.version
    try:
        served = unpack(storage.models.bundle(version), version)
        if not by_twin:
            return trial.error_of(served), None
        # A sound twin must not defend a model that is itself broken.
        check_runs(served, trial.jury, trial.end_day)
    except (FormatError, ModelFailureError) as error:
        return None, str(error)
    if reigning.holdout_from > trial.first_day:
        return None, None
    try:
        return trial.error_of(unpack(storage.models.bundle(version, twin=True), version)), None
    except (FormatError, ModelFailureError) as error:
        return None, f"its twin must stand in for it, but {error}"


def main(folder: Path) -> None:
    """Reads `run.json` in the folder and rewrites it. `progress` there says how far the work has come."""
    shown = ""

    def report(task: str, done: float) -> None:
        nonlocal shown
        if (line := f"{done:.2f} {task}") != shown:
            (folder / "progress").write_text(shown := line)

    settings = load_settings()
    run = msgspec.json.decode((folder / "run.json").read_bytes(), type=TrainingRun)
    run, bundles = train(checked_storage(settings), settings, run, report)
    for name, content in bundles.items():
        (folder / f"{name}.zip").write_bytes(content)
    (folder / "run.json").write_bytes(msgspec.json.encode(run))


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except DoorcastError as error:
        sys.exit(str(error))
