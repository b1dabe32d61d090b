"""A fitted method together with its calibration: all that is needed to serve it."""

from dataclasses import dataclass, field

from doorcast.forecasting.baseline import SeasonalBaseline
from doorcast.forecasting.calibration import Calibration
from doorcast.forecasting.forecaster import Forecaster
from doorcast.forecasting.intraday import IntradayRule
from doorcast.forecasting.plans.chain import ChainEffects

DEFAULT_METHOD = "gated-network"
_UNPUBLISHED = "unpublished"


@dataclass(frozen=True, eq=False)
class Model:
    method: str
    forecaster: Forecaster
    calibration: Calibration = field(default_factory=Calibration)
    intraday: IntradayRule = field(default_factory=IntradayRule)
    version: str = _UNPUBLISHED
    effects: ChainEffects = field(default_factory=dict)
    """What the calendar does across the chain. The forecaster learned from days with these taken out."""
    poor_on: dict[str, float] = field(default_factory=dict)
    """For the stores where it did far worse on its validation days than repeating last week: how many times worse."""

    @property
    def label(self) -> str:
        """What a note calls it: its version, or its method if no trainer has given it one."""
        return self.method.partition(":")[0] if self.version == _UNPUBLISHED else self.version


BASELINE = Model(SeasonalBaseline.KIND, SeasonalBaseline(), version="baseline")
