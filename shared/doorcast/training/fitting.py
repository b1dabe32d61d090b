"""Fits a method by name."""

from collections.abc import Iterable

from doorcast.cleaning.history import clean_all
from doorcast.domain.errors import InputError
from doorcast.domain.progress import Progress, silent
from doorcast.domain.store import Store
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model
from doorcast.training.fit_gated import GatedBudget, fit_gated


def check_method(method: str) -> GatedBudget:
    name, _, options = method.partition(":")
    if name not in (DEFAULT_METHOD, BASELINE.method):
        raise InputError(f"unknown model {name!r}")
    try:
        return GatedBudget(
            **{key: int(value) for key, value in (pair.split("=") for pair in options.split(",") if pair)}
        )
    except (TypeError, ValueError):
        raise InputError(f"{method!r}: the options are members, origins and steps, each a whole number") from None


def needs_every_store(method: str) -> bool:
    return False


def fit_model(method: str, stores: Iterable[Store], seed: int = 0, progress: Progress = silent) -> Model:
    budget = check_method(method)
    return BASELINE if method == BASELINE.method else fit_gated(clean_all(stores), budget, seed, progress)
