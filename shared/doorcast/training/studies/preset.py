"""A method's name, with the options that it takes and their defaults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

Family = Literal["gated", "baseline", "naive", "last-horizon", "classical", "network", "ensemble"]
Options = Mapping[str, object]
"""Values for fields of a Recipe."""
SETUP = ("published", "budget")
"""These options choose the other options' values, and are no fields of a Recipe."""
PREPROCESSING = ("ordinary", "outliers", "cap", "damp", "train_days")


@dataclass(frozen=True)
class Preset:
    family: Family
    study: int | None
    summary: str
    options: tuple[str, ...] = ()
    defaults: Options = field(default_factory=dict)
    """As the study had them."""
    quick: Options = field(default_factory=dict)
    """What the default budget changes."""
    strategies: tuple[str, ...] = ()
    needs: str | None = None
    """A module from the `methods` extra."""
    ours: Options = field(default_factory=dict)
    """What does better on shops' counts than the study's choice, and so applies unless that is asked for."""
    needs_slots: Callable[[Mapping[str, str]], bool] = lambda given: False
    """Whether the options that are given make no sense on daily totals, so that a default of those gives way."""
