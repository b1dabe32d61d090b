"""What is in doubt about a forecast because a published method made it."""

from collections.abc import Iterator, Sequence

from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model


def method_notes(model: Model, store_id: str, open_holidays: Sequence[str]) -> Iterator[str]:
    """`open_holidays` names those in the forecast on which the store is taken to trade."""
    if model.method in (DEFAULT_METHOD, BASELINE.method):
        return
    name = model.method.partition(":")[0]
    if times := model.poor_on.get(store_id):
        yield (
            f"On the last days before it was trained, {name} had {times:g} times the error of repeating last week. "
            "Compare it with other methods, by `doorcast backtest`, before relying on it."
        )
    if open_holidays:
        yield f"{name} is not told of public holidays, so it may be far out on {', '.join(open_holidays)}."
