"""Writes a comparison as one HTML file that needs no network."""

from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from doorcast.adapters.files.writing import output
from doorcast.backtesting import count_plots, forecast_plots
from doorcast.backtesting.comparison import Comparison
from doorcast.backtesting.plot_style import COLOURS, as_html, height_for, height_for_models

_STORES_PLOTTED = 8
_STORES_IN_ONE_PLOT = 100
_MODELS_PLOTTED_BY_DAY = 3
"""More lines than this hide the counts behind them."""


def write_report(comparison: Comparison, path: Path) -> None:
    summary = comparison.summary
    forecasts = comparison.forecasts
    busiest = forecasts.groupby("store_id").actual.sum().nlargest(_STORES_IN_ONE_PLOT).index.tolist()
    by_store = comparison.by_store
    page = Environment(loader=PackageLoader("doorcast.backtesting", ""), autoescape=True).get_template("report.html")
    text = page.render(
        comparison=comparison,
        summary=summary.to_dict("records"),
        origins=sorted(forecasts.origin.unique()),
        horizon=forecasts.lead.max(),
        stores=forecasts.store_id.nunique(),
        by_store=by_store[by_store.fell_back == 0]
        .pivot(index="store_id", columns="model", values="relmae")
        .reindex(columns=summary.model),
        noise=by_store.groupby("store_id").noise_score.first(),
        plotly=get_plotlyjs(),
        **_of_the_models(comparison, busiest),
        **_of_the_counts(comparison, busiest),
    )
    with output(path) as stream:
        stream.write(text.encode())


def _of_the_models(comparison: Comparison, busiest: list[str]) -> dict[str, object]:
    scored = comparison.summary.dropna(subset="mae").reset_index(drop=True)
    leaders = scored.model.head(len(COLOURS)).tolist()
    forecasts = comparison.forecasts
    of_the_best = forecasts[forecasts.model == leaders[0]]
    answered = set(of_the_best.store_id)
    plotted = [store_id for store_id in busiest if store_id in answered][:_STORES_PLOTTED] or sorted(answered)[:1]
    days = {
        store_id: forecast_plots.days(forecasts[forecasts.store_id == store_id], leaders[:_MODELS_PLOTTED_BY_DAY])
        for store_id in plotted
    }
    ensembles = comparison.weights[comparison.weights.store_id.isin(busiest)].groupby("model", sort=False)
    ranked = scored[scored.fell_back == scored.fell_back.min()]
    models = ranked.model.tolist()
    height = height_for_models(models)
    return {
        "ranking": as_html(forecast_plots.ranking(ranked), height),
        "spread": as_html(forecast_plots.spread(comparison.by_series, models), height),
        "leads": as_html(forecast_plots.leads(comparison.by_lead, [one for one in leaders if one in models])),
        "days": {store_id: as_html(plot) for store_id, plot in days.items()},
        "week": as_html(forecast_plots.week(of_the_best[of_the_best.store_id == plotted[0]])),
        "weights": {
            model: as_html(forecast_plots.weights(rows), height_for(rows.store_id.nunique() + 1))
            for model, rows in ensembles
        },
    }


def _of_the_counts(comparison: Comparison, busiest: list[str]) -> dict[str, object]:
    histories = [comparison.histories[store_id] for store_id in busiest]
    can_test = find_spec("statsmodels") is not None
    cycles = count_plots.cycles_of(histories[: len(COLOURS)]) if can_test else []
    return {
        "profiled": len(histories),
        "daily_profiles": as_html(count_plots.daily_profiles(histories)),
        "weekly_profiles": as_html(count_plots.weekly_profiles(histories)),
        "can_test": can_test,
        "cycles": cycles,
        "spectra": as_html(count_plots.spectra(cycles)),
    }
