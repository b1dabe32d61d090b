"""The methods by name, and the reading of `name:option=value,option=value`."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec

import msgspec

from doorcast.domain.errors import InputError
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD
from doorcast.forecasting.studies.recipe import RECIPE_HELP, Recipe
from doorcast.training.gated.budget import BUDGET_HELP, Budget
from doorcast.training.studies.architectures import NETWORKS
from doorcast.training.studies.classical import CLASSICAL
from doorcast.training.studies.preset import SETUP, Options, Preset

OPTION_HELP = RECIPE_HELP | BUDGET_HELP
NAIVE_SEASONS = {
    "week-naive": (7,),
    "month-naive": (28,),
    "year-naive": (364,),
    "multi-naive": (7, 28, 364),
    "day-naive": (1,),
}
_STUDY_2_METHODS = (
    *("week-naive", "month-naive", "year-naive", "multi-naive"),
    *("histgb", "histgb-recursive", "histgb-seasonal"),
    *("deep-mlp", "stacked-lstm", "tbats", "prophet"),
)

PRESETS: dict[str, Preset] = {
    DEFAULT_METHOD: Preset("gated", None, "The default: weighs plain forecasts", tuple(BUDGET_HELP), {}),
    BASELINE.method: Preset("baseline", None, "Each weekday's usual profile; needs no training"),
    "week-naive": Preset("naive", 2, "Repeats the last week"),
    "month-naive": Preset("naive", 2, "Repeats the last four weeks"),
    "year-naive": Preset("naive", 2, "Repeats the last 52 weeks"),
    "multi-naive": Preset("naive", 2, "The mean of those three"),
    "day-naive": Preset("naive", 3, "Repeats the last day"),
    "last-horizon": Preset(
        "last-horizon",
        1,
        "Repeats the last values, as many as the horizon holds",
        ("data", "horizon", *SETUP),
        {"data": "schedule"},
        ours={"horizon": 7},  # Repeating 30 days puts each on the wrong weekday.
    ),
    **CLASSICAL,
    **dict(sorted(NETWORKS.items(), key=lambda named: named[1].study or 0)),
    "weighted-ensemble": Preset(
        "ensemble",
        2,
        "Each store's five best members, weighted by 1 / RelMAE",
        ("members", *SETUP),
        {"members": "+".join(_STUDY_2_METHODS)},
        ours={"members": f"{DEFAULT_METHOD}+week-naive+multi-naive+histgb+deep-mlp+prophet"},
    ),
}


@dataclass(frozen=True)
class Method:
    spec: str
    name: str
    preset: Preset
    recipe: Recipe = Recipe()  # noqa: RUF009 (it is frozen)
    """The options of a study's method."""
    budget: Budget = Budget()  # noqa: RUF009
    """The options of the default model."""
    setup: Mapping[str, str] = field(default_factory=dict)
    """`published` and `budget`, where they are given."""

    @property
    def options(self) -> dict[str, object]:
        """The value of each option that it takes. `published` and `budget` only choose other values, so have none."""
        chosen = self.budget if self.preset.family == "gated" else self.recipe
        return {name: getattr(chosen, name, None) for name in self.preset.options}

    @property
    def members(self) -> list["Method"]:
        """An ensemble's. Its `published` and `budget` go on to those that take them."""
        members = []
        for plain in map(parse_method, filter(None, self.recipe.members.split("+"))):
            passed_on = ",".join(f"{key}={value}" for key, value in self.setup.items() if key in plain.preset.options)
            separator = "," if ":" in plain.spec else ":"
            members.append(parse_method(f"{plain.spec}{separator}{passed_on}") if passed_on else plain)
        return members

    @property
    def is_per_store(self) -> bool:
        """Whether it can answer only for the stores that it was fitted on."""
        family = self.preset.family
        return family in ("classical", "ensemble") or (family == "network" and self.recipe.scope == "local")


def require(module: str, wanted_for: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f"{wanted_for} needs the optional methods: run `make setup`, or `pip install '.[methods]'` in a checkout"
        )


def require_tensorflow(wanted_for: str) -> None:
    if find_spec("tensorflow") is None:
        raise InputError(
            f"{wanted_for} needs TensorFlow, which the serving image leaves out: "
            "use the full image, or `pip install .` in a checkout"
        )


def split_methods(text: str) -> list[str]:
    """`mlp:window=25,batch=8,lstm` is two methods."""
    return [spec.strip() for spec in re.split(r",(?![^,:]*=)", text) if spec.strip()]


def parse_method(spec: str) -> Method:
    """Raises InputError, naming the option or the combination that cannot be used."""
    name, _, listed = spec.strip().partition(":")
    name = DEFAULT_METHOD if name == "default" else name
    if name not in PRESETS:
        close = difflib.get_close_matches(name, PRESETS, 1)
        raise InputError(
            f"unknown model {name!r}: {f'did you mean {close[0]}? See' if close else 'see'} `doorcast methods`"
        )
    preset = PRESETS[name]
    if preset.family in ("gated", "network"):
        require_tensorflow(f"training {name}")
    given = {
        key.strip().replace("-", "_"): value.strip()
        for key, _, value in (one.partition("=") for one in listed.split(",") if one)
    }
    for key in given:
        if key not in preset.options:
            raise InputError(f"{name} has no option {key!r}; it takes {', '.join(preset.options) or 'none'}")
    setup = {key: given.pop(key) for key in SETUP if key in given}
    fields = _starting_point(name, setup, given)
    if given.get("strategy") == "seasonal-recursive" or "weeks" in given:
        fields["window"] = None
    is_default = preset.family == "gated"
    for key, value in given.items():
        meant = None if value == "none" and key != "scaler" else value
        try:
            fields[key] = getattr(msgspec.convert({key: meant}, Budget if is_default else Recipe, strict=False), key)
        except msgspec.ValidationError:
            raise InputError(f"{name}: {key}={value} is not valid ({OPTION_HELP[key]})") from None
    spec = f"{name}:{listed}" if listed else name
    if is_default:
        return Method(spec, name, preset, budget=msgspec.convert(fields, Budget))
    method = Method(spec, name, preset, recipe=msgspec.convert(fields, Recipe), setup=setup)
    if clash := _clash(method, set(given)):
        raise InputError(f"{name}: {clash}")
    for module in filter(None, (preset.needs, "statsmodels" if method.recipe.data == "schedule+harmonic" else None)):
        require(module, spec)
    return method


def _starting_point(name: str, setup: Mapping[str, str], given: Mapping[str, str]) -> dict[str, object]:
    """The values of the options that are not given."""
    preset = PRESETS[name]
    budget = setup.get("budget", "quick")
    if budget not in ("quick", "study"):
        raise InputError(f"{name}: budget={budget}: use {OPTION_HELP['budget']}")
    published = setup.get("published", "true" if budget == "study" else "false").lower()
    if published not in ("true", "false"):
        raise InputError(f"{name}: published={published}: use true or false")
    if budget == "study" and published == "false":
        raise InputError(f"{name}: budget=study trains the published configuration, so published=false does not apply")
    fields = dict(preset.defaults)
    if budget == "quick":
        fields |= preset.quick
    if published == "false":
        fields |= _ours_that_apply(preset, given)
    return fields


def _ours_that_apply(preset: Preset, given: Mapping[str, str]) -> Options:
    """A default gives way to the published value where it would clash with an option that is given."""
    ours = dict(preset.ours)
    has_equal_days = given.get("data") != "raw"
    if "strategy" in ours and (not has_equal_days or given.get("strategy", ours["strategy"]) != ours["strategy"]):
        return {}  # The others were chosen for that strategy.
    if not has_equal_days:
        ours.pop("seasonal", None)
    if preset.needs_slots(given):
        ours.pop("data", None)
    return ours


def _clash(method: Method, given: set[str]) -> str | None:
    recipe = method.recipe
    strategies = method.preset.strategies
    family = method.preset.family
    one_step = recipe.strategy in ("recursive", "seasonal-recursive")
    rules = {
        f"strategy={recipe.strategy} does not apply; it can be {' or '.join(strategies)}": strategies
        and recipe.strategy not in strategies,
        "lags applies only with strategy=seasonal-recursive": "lags" in given
        and recipe.strategy != "seasonal-recursive",
        f"horizon does not apply with strategy={recipe.strategy}, which gives one step": "horizon" in given
        and one_step,
        f"strategy={recipe.strategy} needs days of equal length, which data=raw lacks": recipe.data == "raw"
        and recipe.strategy in ("seasonal-recursive", "per-horizon"),
        "seasonal needs days of equal length, which data=raw lacks": recipe.data == "raw" and recipe.seasonal,
        "each_schedule applies only with data=schedule and scope=local": recipe.each_schedule
        and (recipe.data, recipe.scope) != ("schedule", "local"),
        "harmonics applies only with data=schedule+harmonic": "harmonics" in given
        and recipe.data != "schedule+harmonic",
        "interpolation applies only with data=schedule or schedule+harmonic": "interpolation" in given
        and not recipe.data.startswith("schedule"),
        f"aligned does not apply with strategy={recipe.strategy}, which gives every step": recipe.aligned and one_step,
        "weeks does not apply with a window, or with strategy=seasonal-recursive, which has lags": "weeks" in given
        and (recipe.window or recipe.strategy == "seasonal-recursive"),
        "multiplicative needs a level to multiply, which scaler=zscore takes away": recipe.multiplicative
        and recipe.scaler == "zscore",
        f"daily_terms does not apply with data={recipe.data}": "daily_terms" in given
        and recipe.data.startswith("daily"),
        "it forecasts daily totals, so data can be daily or daily-adjusted": method.name in ("arima", "sarima")
        and not recipe.data.startswith("daily"),
        "linear does not apply, since its output cannot be negative": method.name == "seriesnet" and recipe.linear,
        "window=0 applies only with strategy=seasonal-recursive": recipe.window == 0
        and recipe.strategy != "seasonal-recursive",
        "window and weeks do not apply, since the architecture sets the input": given & {"window", "weeks"}
        and method.name in ("lstm-seq", "bilstm-seq", "seriesnet"),
        "window and weeks apply only with a recursive strategy": family == "classical"
        and not one_step
        and given & {"window", "weeks"},
        "window must be at least 7 for the autoencoder's kernels": method.name == "cnn-ae-lstm"
        and (recipe.window or 7) < 7,
        "its output cannot be negative, so scaler=zscore, seasonal and difference do not apply": method.name
        == "seriesnet"
        and (recipe.difference or recipe.seasonal or recipe.scaler == "zscore"),
        "data=schedule+harmonic does not apply, since nothing is learned": family == "last-horizon"
        and recipe.data == "schedule+harmonic",
        "members must name at least two methods, and no ensemble": family == "ensemble"
        and ("ensemble" in recipe.members or len(method.members) < 2),
    }
    return next((text for text, broken in rules.items() if broken), None)
