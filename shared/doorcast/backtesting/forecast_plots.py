"""The report's plots of the models' forecasts and errors."""

import pandas as pd
import plotly.graph_objects as go

from doorcast.backtesting.plot_style import COLOURS, GREY, label, row_label

_ERROR_TITLE = "Error against repeating last week"


def ranking(summary: pd.DataFrame) -> go.Figure:
    colours = [COLOURS[0] if error < 1 else GREY for error in summary.relmae]
    bars = go.Bar(x=summary.relmae, y=summary.index, orientation="h", marker_color=colours, texttemplate="%{x:.2f}")
    figure = go.Figure(bars).add_vline(
        1, line_dash="dot", annotation_text="repeating last week", annotation_position="top"
    )
    names = [row_label(model, summary.model) for model in summary.model]
    figure.update_yaxes(autorange="reversed", tickvals=summary.index, ticktext=names, zeroline=False)
    return figure.update_xaxes(title=f"{_ERROR_TITLE}<br>(shorter is better)")


def leads(by_lead: pd.DataFrame, models: list[str]) -> go.Figure:
    # Days that are left over join the last whole week.
    last_lead = by_lead.lead.max()
    firsts = [1 + 7 * number for number in range(max(last_lead // 7, 1))]
    lasts = [*(first - 1 for first in firsts[1:]), last_lead]
    week_labels = [
        f"Days {first}-{last}" if last > first else "Day 1" for first, last in zip(firsts, lasts, strict=True)
    ]
    all_models = by_lead.model.unique()
    figure = go.Figure()
    for model, colour in zip(models, COLOURS, strict=False):
        own = by_lead[by_lead.model == model]
        week = ((own.lead - 1) // 7).clip(upper=len(week_labels) - 1)
        weeks = own.groupby(week)
        visitors = own.mae / own.wape
        error = weeks.mae.sum() / visitors.groupby(weeks.ngroup()).sum()
        labels = [week_labels[number] for number in error.index]
        figure.add_bar(x=labels, y=error, name=label(model, all_models), marker_color=colour)
    return figure.update_yaxes(title="Error, share of visitors", tickformat=".0%")


def days(rows: pd.DataFrame, models: list[str]) -> go.Figure:
    all_dates = rows.timestamp.str[:10]
    rows = rows.assign(date=all_dates).dropna(subset="actual").drop_duplicates(["model", "timestamp"], keep="last")
    daily = rows.groupby(["model", "date"])[["actual", "forecast"]].sum().reset_index()
    counted = daily[daily.model == models[0]]
    figure = go.Figure(go.Bar(x=counted.date, y=counted.actual, name="Counted", marker_color="#cfd8dd"))
    every_date = pd.date_range(all_dates.min(), all_dates.max()).strftime("%Y-%m-%d")
    all_models = daily.model.unique()
    for model, colour in zip(models, COLOURS, strict=False):
        # A line across days that were not scored would read as a forecast of them.
        own = daily[daily.model == model].set_index("date").forecast.reindex(every_date)
        figure.add_scatter(
            x=own.index,
            y=own,
            name=label(model, all_models),
            mode="lines+markers",
            line={"color": colour, "width": 1.6},
            marker_size=3,
        )
    return figure.update_yaxes(title="People a day")


def week(rows: pd.DataFrame) -> go.Figure:
    rows = rows[(rows.origin == rows.origin.max()) & (rows.lead <= 7)]
    times = rows.timestamp.str[:16]
    figure = go.Figure(go.Scatter(x=times, y=rows.p90, line_width=0, showlegend=False, hoverinfo="skip"))
    figure.add_scatter(
        x=times, y=rows.p10, fill="tonexty", fillcolor="rgba(11,110,117,.18)", line_width=0, name="Likely range"
    )
    figure.add_scatter(x=times, y=rows.forecast, line_color=COLOURS[0], name="Forecast")
    figure.add_scatter(x=times, y=rows.actual, line={"color": "#1b262c", "width": 1}, name="Counted")
    return figure.update_yaxes(title="People a slot")


def spread(by_series: pd.DataFrame, models: list[str]) -> go.Figure:
    """A box for each model, with a point for each store or fold."""
    figure = go.Figure()
    for row, model in enumerate(models):
        errors = by_series.relmae[by_series.model == model]
        name = label(model, models)
        figure.add_box(x=errors, y0=row, name=name, boxpoints="all", pointpos=0, marker_color=COLOURS[0])
    figure.update_traces(orientation="h", showlegend=False, marker_size=4, line_width=1.2)
    names = [row_label(model, models) for model in models]
    figure.update_yaxes(autorange="reversed", tickvals=list(range(len(models))), ticktext=names, zeroline=False)
    return figure.add_vline(1, line_dash="dot").update_xaxes(title=_ERROR_TITLE)


def weights(rows: pd.DataFrame) -> go.Figure:
    """One ensemble's, as a grid of stores and members, averaged over the folds."""
    table = rows.pivot_table(index="store_id", columns="member", values="weight", fill_value=0)
    table = table[table.mean().sort_values(ascending=False).index]
    shares = [[f"{weight:.0%}" if weight else "" for weight in row] for row in table.to_numpy()]
    cells = go.Heatmap(z=table.to_numpy(), text=shares, texttemplate="%{text}", hoverinfo="text", xgap=2, ygap=2)
    figure = go.Figure(cells).update_traces(colorscale=["#f4f7f8", COLOURS[0]], showscale=False, zmin=0)
    names = [label(member.partition(":")[0]) for member in table.columns]
    figure.update_xaxes(tickvals=list(range(len(names))), ticktext=names, showgrid=False, zeroline=False)
    stores = list(map(label, table.index))
    return figure.update_yaxes(
        autorange="reversed", tickvals=list(range(len(stores))), ticktext=stores, showgrid=False, zeroline=False
    )
