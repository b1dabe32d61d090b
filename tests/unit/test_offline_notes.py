from dataclasses import replace

import doorcast
from doorcast.forecasting.forecast import forecast_stores
from doorcast.forecasting.model import BASELINE
from tests.support.shops import ZONE, shop, write_csv


def test_a_doubt_is_noted_once_for_its_stores_and_a_failure_is_not_called_a_short_history(tmp_path, monkeypatch):
    def failing(model, wanted, days):
        doubts = {"notes": ("The model failed.",), "model_failure": "an input is missing"}
        short, *others = forecast_stores(BASELINE, wanted, days)
        return [short, *(replace(one, **doubts) for one in others)]

    monkeypatch.setattr("doorcast.offline.fit_model", lambda *_: BASELINE)
    monkeypatch.setattr("doorcast.serving.batches.forecast_stores", failing)
    stores = [shop(days=8, store_id=name) for name in "abcdefghijklm"]
    made = doorcast.forecast(doorcast.read_counts(write_csv(tmp_path / "counts.csv", *stores), timezone=ZONE))
    assert made.notes == [
        "too little history for gated-network, so the seasonal baseline forecast 'a'",
        "'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i', 'j', 'k' and 2 more: The model failed.",
        "the chain's total: Includes 12 stores whose own forecast says what is in doubt: "
        "'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i', 'j', 'k' and 2 more.",
    ]
