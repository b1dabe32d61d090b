"""The options that the studies' methods combine."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[int, Meta(ge=1, le=1_000_000)]
Share = Annotated[float, Meta(ge=0, lt=1)]
Terms = Annotated[int, Meta(ge=0, le=200)]


class Recipe(Struct, frozen=True, kw_only=True):
    """Stored in bundles: add fields only with defaults."""

    data: Literal["grid", "raw", "schedule", "schedule+harmonic", "daily", "daily-adjusted"] = "grid"
    strategy: Literal["mimo", "recursive", "seasonal-recursive", "per-horizon"] = "mimo"
    scope: Literal["local", "global"] = "local"
    interpolation: Literal["linear", "previous", "cubic", "usual"] = "linear"
    harmonics: Annotated[int, Meta(ge=1, le=50)] = 2
    each_schedule: bool = False
    calendar: bool = False
    ordinary: bool = False
    outliers: bool = False
    cap: bool = False
    damp: bool = False
    seasonal: Annotated[int, Meta(ge=0, le=53)] = 0
    difference: bool = False
    scaler: Literal["zscore", "minmax", "window", "none"] = "zscore"
    train_days: Annotated[int, Meta(ge=7)] | None = None
    horizon: Annotated[int, Meta(ge=1, le=30)] = 30
    window: Annotated[int, Meta(ge=0, le=20_000)] | None = None
    weeks: Annotated[int, Meta(ge=1, le=53)] = 1
    lags: Positive = 53
    stride: Positive = 1
    aligned: bool = False
    linear: bool = False
    refit: bool = False
    seeds: Annotated[int, Meta(ge=1, le=50)] = 1

    units: Positive | None = None
    layers: Annotated[int, Meta(ge=1, le=12)] = 1
    kernel: Annotated[int, Meta(ge=2, le=9)] = 2
    activation: Literal["relu", "sigmoid", "tanh"] = "tanh"
    dropout: Share = 0.0
    recurrent_dropout: Share = 0.0
    l1: Share = 0.0
    loss: Literal["mse", "mae"] = "mse"
    optimizer: Literal["adam", "rmsprop"] = "adam"
    learning_rate: Annotated[float, Meta(gt=0, le=1)] = 1e-3
    batch: Positive = 32
    epochs: Positive = 50
    patience: Positive = 5
    samples: Positive | None = None

    daily_terms: Terms = 10
    weekly_terms: Terms = 40
    monthly_terms: Terms = 5
    yearly_terms: Terms = 10
    multiplicative: bool = False
    hold_trend: bool = False
    choose: bool = False

    members: str = ""


RECIPE_HELP = {
    "data": "grid (every slot), raw (trading slots only), schedule, schedule+harmonic, daily (totals), "
    "or daily-adjusted (each total over its weekday's usual share); arima and sarima take only the last two",
    "strategy": "mimo, recursive, seasonal-recursive or per-horizon",
    "scope": "local (a model for each store) or global (one for all)",
    "interpolation": "for slots missing from a schedule: linear, previous, cubic, or usual for the weekday's shape",
    "harmonics": "for schedule+harmonic: how many of the strongest cycles are subtracted",
    "each_schedule": "true gives weekdays with different hours a network each",
    "calendar": "true adds the date to the inputs: month and weekday, and for boosting the day of the month",
    "ordinary": "true replaces holidays, Christmas week and closures by the same weekday before",
    "outliers": "true replaces values beyond 2 deviations of the seasonal mean by that mean",
    "cap": "true caps values at 1.5 times the mean of the previous seven days",
    "damp": "true shrinks what lies over 5 deviations above the mean to 0.3 of its distance",
    "seasonal": "learns what is left after subtracting the mean of the same step in this many weeks before; 0 is off",
    "difference": "true learns the change from one step to the next",
    "scaler": "zscore, minmax, window (each input over its own mean) or none",
    "train_days": "learn to forecast only this many of the last days; inputs may reach further back",
    "horizon": "days forecast at once; later days are forecast from those",
    "window": "the input's length in steps",
    "weeks": "the input's length in weeks, where window is none",
    "stride": "learn from only every nth window",
    "aligned": "true learns only from windows that end with a day, as those of a forecast do",
    "linear": "true fits a linear model first, and the network to its residuals",
    "refit": "true trains again with the validation days added, for the epochs that were best",
    "lags": "for seasonal-recursive: how many weeks back to look",
    "seeds": "how many networks to train from different seeds and combine",
    "units": "the layers' width; left out, the study's size rule applies",
    "layers": "how many layers, or SeriesNet blocks",
    "kernel": "the convolutions' length",
    "activation": "relu, sigmoid or tanh",
    "dropout": "from 0 to below 1",
    "recurrent_dropout": "the same, on the state that a recurrent layer carries",
    "l1": "the L1 penalty",
    "loss": "mse, or mae, which gives too few for a store with small counts",
    "optimizer": "adam or rmsprop",
    "learning_rate": "the optimizer's step size",
    "batch": "windows in each step",
    "epochs": "the most epochs",
    "patience": "epochs without improvement before stopping",
    "samples": "windows drawn for each epoch; none means all",
    "daily_terms": "Prophet's Fourier order for the day; 0 leaves that season out",
    "weekly_terms": "the same for the week",
    "monthly_terms": "the same for the month",
    "yearly_terms": "the same for the year",
    "multiplicative": "true lets Prophet's seasons grow and shrink with the level",
    "hold_trend": "true keeps Prophet's trend at the level that it has reached; false carries its slope on",
    "choose": "true lets TBATS choose Box-Cox, trend and ARMA errors; false leaves them off",
    "published": "true starts from the study's configuration, in the place of these defaults",
    "budget": "quick, or study for the published configuration and epochs, on all windows and days",
    "members": "the methods to weigh, joined by +",
}
