"""What the live system stores and publishes after a step. A replay wants only the episodes, and skips all of this."""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from doorcast.detection.episodes import SEVERITIES, Episode
from doorcast.domain.counter_doubts import counter_doubts
from doorcast.domain.grid import DAY_MINUTES, day_start
from doorcast.domain.messages import ForecastMessage, IntradayMessage
from doorcast.forecasting.forecast import Forecast
from doorcast.forecasting.messages import first_days, forecast_message
from doorcast.forecasting.model import Model
from doorcast.planning.served import served
from doorcast.serving.state import Exclusion, StoredForecast, StoreState, StoreSummary, StoreTotals, profile_digest
from doorcast.serving.step import Rules, Situation, Stepped, Watch, fits, judged_until
from doorcast.serving.today import Today, intraday_id, intraday_message

_AFTER_MIDNIGHT = 5
"""Minutes to wait for the day's last readings before the next day is forecast without them."""


@dataclass(frozen=True, eq=False)
class Memory:
    """A store's records, as the last report left them."""

    state: StoreState
    forecast: StoredForecast | None
    exclusions: Mapping[str, Exclusion]
    unconfirmed: bool = False
    """The predictor may have died between storing that report and publishing it."""

    @property
    def owes_forecast(self) -> bool:
        return self.unconfirmed and self.state.sent_forecast

    def watch(self) -> Watch:
        return Watch(
            outlook=self.forecast.outlook() if self.forecast else None,
            basis="" if self.owes_forecast else self.state.basis,
            episodes=tuple(self.state.episodes),
            exclusions=self.exclusions,
            tolerances=self.state.tolerances,
        )

    def news(self, watch: Watch) -> list[Episode]:
        """The episodes whose latest revision is not known to have been published."""
        sent = {one.id: one.revision for one in self.state.episodes}
        in_doubt = self.state.sent_alerts if self.unconfirmed else []
        return [one for one in watch.episodes if sent.get(one.id) != one.revision or one.id in in_doubt]


@dataclass(frozen=True, eq=False)
class Issue:
    """A forecast that is news, in the forms in which it is published and stored."""

    message: ForecastMessage
    stored: StoredForecast
    totals: StoreTotals


@dataclass(frozen=True, eq=False)
class Report:
    state: StoreState
    summary: StoreSummary
    issue: Issue | None
    intraday: IntradayMessage | None
    alerts: list[Episode]
    """Those to publish."""
    due_again: int | None
    """When the clock alone will call for another step."""


def report(model: Model, rules: Rules, memory: Memory, stepped: Stepped) -> Report:
    """`memory` is what the step's watch was made from."""
    issue = _issue(memory, stepped, stepped.forecast, rules) if stepped.forecast else None
    standing = issue.stored if issue else memory.forecast
    if standing is None or stepped.no_forecast:
        last_reading = stepped.visit.counts.store.counts.last_known
        summary = StoreSummary(last_reading=last_reading, problem=f"No forecast: {stepped.no_forecast}.")
        intraday = None
    else:
        summary, intraday = _day_so_far(model, memory, stepped, standing)
    summary = replace(summary, counter_doubts=counter_doubts(stepped.visit.counts))
    alerts = memory.news(stepped.watch)
    state = StoreState(
        sequence=memory.state.sequence + 1,
        basis=stepped.watch.basis,
        intraday_id=intraday.id if intraday else memory.state.intraday_id,
        episodes=list(stepped.watch.episodes),
        sent_forecast=issue is not None,
        sent_alerts=[one.id for one in alerts],
        tolerances=stepped.watch.tolerances,
    )
    due_again = _due_again(stepped.visit.situation, rules, standing, summary.last_reading)
    return Report(state, summary, issue, intraday, alerts, due_again)


def _issue(memory: Memory, stepped: Stepped, made: Forecast, rules: Rules) -> Issue | None:
    assert stepped.watch.outlook is not None
    whole = forecast_message(made, stepped.visit.situation.time.now)
    given = served(made.profile, made.grid, made.figures, made.is_open, whole.days, whole.notes)
    message = first_days(given.written_into(whole), rules.published_days)
    stored = StoredForecast.of(stepped.watch.outlook, replace(whole, id=message.id), made.model_failure)
    stored = replace(stored, made_for=profile_digest(made.profile))
    if memory.forecast and memory.forecast.says_the_same_as(stored) and not memory.owes_forecast:
        return None
    is_silent = made.silent_since is not None
    totals = StoreTotals.of(given.totals(made.daily), is_silent, made.is_all_borrowed, is_in_doubt=bool(made.notes))
    return Issue(message, stored, totals)


def _day_so_far(
    model: Model, memory: Memory, stepped: Stepped, standing: StoredForecast
) -> tuple[StoreSummary, IntradayMessage | None]:
    situation = stepped.visit.situation
    store = stepped.visit.counts.store
    outlook = stepped.watch.outlook
    assert outlook is not None
    until = judged_until(stepped.visit, outlook)
    today = Today.of(stepped.watch.trusted(store), standing, model.intraday, until)
    last_judged = store.counts.before(until).last_known

    intraday = None
    a_day_ago = situation.time.now - DAY_MINUTES
    if last_judged is not None and last_judged >= a_day_ago and fits(outlook, stepped.visit.counts):
        is_news = intraday_id(store.id, today, standing, last_judged) != memory.state.intraday_id
        if is_news or memory.unconfirmed:
            intraday = intraday_message(store.id, today, standing, last_judged, until)

    observed, expected = today.so_far
    severities = [one.severity for one in stepped.watch.episodes if not one.resolution]
    given, own = today.forecast.days[0].forecast, standing.days[0].forecast
    summary = StoreSummary(
        today=situation.today,
        forecast_today=given,
        model_today=None if own == given else own,
        estimate_today=today.estimate,
        observed=observed,
        expected_so_far=expected,
        last_reading=store.counts.last_known if stepped.forecast else last_judged,
        open_alerts=len(severities),
        severity=max(severities, key=SEVERITIES.index, default=None),
        model_version=standing.model_version,
        follows_readings=situation.time.follows_readings,
        problem=_problem(standing),
        silent_since=standing.silent_since,
    )
    return summary, intraday


def _problem(standing: StoredForecast) -> str | None:
    if standing.model_failure is None:
        return None
    return f"The model failed on this store, so the seasonal baseline stands in: {standing.model_failure.rstrip('.')}."


def _due_again(
    situation: Situation, rules: Rules, standing: StoredForecast | None, last_reading: int | None
) -> int | None:
    """At the next day, or once a reading is overdue."""
    time = situation.time
    if time.follows_readings:
        return None
    tomorrow = day_start(situation.today + 1, situation.profile.timezone) + _AFTER_MIDNIGHT
    if standing is None or not time.expects_readings:
        return tomorrow
    end_of_next_slot = (last_reading or situation.midnight) + 2 * standing.minutes
    overdue = end_of_next_slot + rules.detector.silent_minutes
    if overdue <= time.now:
        slots_missed = (time.now - overdue) // standing.minutes + 1
        overdue += slots_missed * standing.minutes
    return min(tomorrow, overdue)
