"""The commands that list, compare and tune methods."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from doorcast.domain.errors import InputError
from doorcast.domain.grid import HORIZON_DAYS, to_day
from doorcast_services.cli.file_commands import PANEL
from doorcast_services.cli.file_options import Days, Files, Seed, Start, takes_files
from doorcast_services.cli.terminal import figure, progress_bar, say, show_table

if TYPE_CHECKING:
    import pandas as pd

    from doorcast.domain.store import Store

app = Typer()
Folds = Annotated[int, Option(min=1, metavar="N", help="How many forecasts to score.")]
Step = Annotated[int, Option(min=1, metavar="DAYS", help="From one fold's start to the next.")]
TrainingWindow = Annotated[
    int | None, Option(min=14, metavar="DAYS", help="Slide a training window of this length. Default: expand.")
]
Folder = Annotated[Path, Option(metavar="FOLDER", help="For the results. Run again with the same one to resume.")]
Score = Annotated[
    Literal["slots", "schedule", "days"],
    Option(help="Score every slot, those within the store's usual hours and the day's own, or daily totals."),
]


@app.command(rich_help_panel=PANEL)
def methods(
    name: Annotated[str | None, Argument(help="Show this method's options and their defaults.")] = None,
) -> None:
    """List the forecasting methods and their options."""
    from doorcast.training.methods import OPTION_HELP, PRESETS, parse_method

    if name:
        method = parse_method(name)
        print(f"{method.name}: {method.preset.summary}\n")
        defaults = method.options | {"published": False, "budget": "quick", **method.setup}
        published = defaults
        if "budget" in method.preset.options:
            published = parse_method(f"{method.name}:budget=study").options | {"published": True, "budget": "study"}
        rows = []
        for option in method.preset.options:
            differs = published[option] != defaults[option]
            in_the_study = str(published[option]).lower() if differs else ""
            rows.append([option, str(defaults[option]).lower(), in_the_study, OPTION_HELP[option]])
        show_table(["option", "default", "in the study", "meaning"], rows)
        return
    show_table(
        ["method", "study", "what it is"],
        ([name, preset.study or "", preset.summary] for name, preset in PRESETS.items()),
    )
    print(
        "\nGive options as --model lstm:data=raw,window=25. `doorcast methods NAME` shows those that a method takes.\n"
    )
    show_table(["option", "meaning"], OPTION_HELP.items())


def _specs(given: str) -> list[str]:
    from doorcast.training.methods import split_methods

    if specs := split_methods(given):
        return list(dict.fromkeys(specs))
    raise InputError("--model needs a method's name: see `doorcast methods`")


def _stores(files: Files) -> list["Store"]:
    from doorcast.offline import stores_of

    return [store for store in stores_of(files.read()).values() if store.end_day]


@app.command(rich_help_panel=PANEL)
@takes_files
def backtest(
    files: Files,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Repeat it, or join with commas. Default: the default model and three simple ones."
        ),
    ] = None,
    out: Folder = Path("doorcast-backtest"),
    folds: Folds = 3,
    step: Step = 30,
    start: Start = None,
    days: Days = HORIZON_DAYS,
    window: TrainingWindow = None,
    seed: Seed = 0,
    score: Score = "slots",
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The model that RMSE is relative to. Default: last week's counts.")
    ] = None,
) -> None:
    """Compare methods on your own stores by walking forward through the file, and write a report."""
    from doorcast.backtesting.comparison import compare
    from doorcast.backtesting.report import write_report
    from doorcast.backtesting.walk_forward import Plan, WalkForward, plan_origins
    from doorcast.training.methods import parse_method

    specs = _specs(",".join(model or ["default,seasonal-baseline,multi-naive,week-naive"]))
    baseline = parse_method(baseline).spec if baseline else None
    chosen = list({method.spec: method for method in map(parse_method, filter(None, [*specs, baseline]))}.values())
    stores = _stores(files)
    origins = plan_origins(stores, folds, step, to_day(start.date()) if start else None, days=days)
    if len(origins) < folds:
        say(f"the counts hold only {len(origins)} of the {folds} folds")
    with progress_bar() as progress:
        run = WalkForward(stores, Plan(origins, window, seed, days), out, progress)
        comparison = compare(run, run.run(chosen), score, baseline)
    if run.is_redone:
        say(f"{out} held the folds of an earlier release, which do not compare with new ones, so they were made again")
    comparison.save(out)
    write_report(comparison, out / "report.html")
    styles = {
        "relmae": ".3f",
        "day_relmae": ".3f",
        "wape": ".1%",
        "bias": "+.1%",
        "mae": ".1f",
        "rmse": ".1f",
        "maape": ".3f",
        "smape": ".3f",
    }
    styles |= {"mase": ".3f", "pinball": ".1f", "coverage": ".0%", "win_ratio": ".0%", "seconds": ".0f"}
    if baseline:
        styles["relative_rmse"] = ".3f"
    if comparison.summary.fell_back.any():
        styles["fell_back"] = ",.0f"
    rows = comparison.summary.to_dict("records")
    _show_figures(comparison.summary, "model", styles)
    if "overstaffed_hours" in rows[0]:
        hours = [(row["model"], row["overstaffed_hours"], row["understaffed_hours"]) for row in rows]
        hours.append(("last week's counts", rows[0]["naive_overstaffed_hours"], rows[0]["naive_understaffed_hours"]))
        print()
        show_table(
            ["staffed by", "hours overstaffed", "hours understaffed"],
            ([name, figure(over, ",.1f"), figure(under, ",.1f")] for name, over, under in hours),
        )
    say(*comparison.notes)
    say(f"{f'reused {run.resumed} saved fits; ' * bool(run.resumed)}open {out / 'report.html'} for the report")


@app.command(rich_help_panel=PANEL)
@takes_files
def tune(
    files: Files,
    model: Annotated[
        str, Option(metavar="NAME", help="The method, with any options that stay fixed. Join several with commas.")
    ],
    space: Annotated[
        list[str], Option(metavar="OPTION=VALUES", help="Such as units=10,20,100 or dropout=0..0.4. Repeat it.")
    ],
    trials: Annotated[
        int | None, Option(min=1, metavar="N", help="Search with Optuna. Default: try the whole grid.")
    ] = None,
    test_days: Annotated[
        int, Option(min=0, metavar="DAYS", help="The last days, left unseen for a later backtest.")
    ] = 90,
    out: Folder = Path("doorcast-tune"),
    folds: Folds = 2,
    step: Step = 30,
    window: TrainingWindow = None,
    seed: Seed = 0,
    days: Days = HORIZON_DAYS,
    score: Score = "slots",
) -> None:
    """Search a method's options on validation windows, and report which of them mattered."""
    from doorcast.adapters.files.writing import output, write_csv
    from doorcast.backtesting.factors import comparable_trials, factor_effects, factor_tests
    from doorcast.backtesting.tuning import METHOD, parse_space, search
    from doorcast.backtesting.walk_forward import Plan, WalkForward, plan_origins
    from doorcast.training.methods import require

    require("statsmodels", "tuning")
    searched = parse_space(space)
    specs = _specs(model)
    stores = _stores(files)
    plan = Plan(plan_origins(stores, folds, step, spare=test_days, days=days), window, seed, days)
    if len(plan.origins) < folds:
        say(f"the counts hold only {len(plan.origins)} of the {folds} folds")
    test_from = max(store.end_day or 0 for store in stores) - test_days
    with progress_bar() as progress:
        run = WalkForward([store.before(test_from) for store in stores], plan, out, progress)
        results = search(run, specs, searched, trials, score)
    factors = [METHOD, *searched] if len(specs) > 1 else list(searched)
    effects = factor_effects(results, factors)
    tests = factor_tests(results, factors)
    for name, table in (("trials", results), ("factors", effects), ("kruskal-wallis", tests)):
        with output(out / f"{name}.csv") as stream:
            write_csv(stream, table)
    _show_figures(comparable_trials(results).head(10), "model", {"relmae": ".3f", "mse": ",.1f"})
    p_values = dict.fromkeys(tests.columns[1:], ".3f")
    print("\nWhich factors mattered, by Huber regression. Negative is better, and p below 0.05 is hardly luck:\n")
    _show_figures(effects, "factor", dict.fromkeys(["relmae", "mse", "stability"], "+.1%") | p_values)
    print("\nWhether a factor's values differ at all, by a Kruskal-Wallis test:\n")
    _show_figures(tests, "factor", p_values)
    print(f"\nBest: --model {results.model[0]}")
    say(*run.notes)


def _show_figures(table: "pd.DataFrame", names: str, styles: dict[str, str]) -> None:
    """The column `names`, and then each column of `styles` in its format."""
    rows = table.to_dict("records")
    show_table(
        [names, *styles], ([row[names], *(figure(row[name], style) for name, style in styles.items())] for row in rows)
    )
