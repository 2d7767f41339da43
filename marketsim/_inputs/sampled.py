"""All of a grid's series, on the run's intervals."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from marketsim._data.case import Case
from marketsim._data.series import Series
from marketsim._inputs.demand import Demand
from marketsim._inputs.profiles.sampler import Versions
from marketsim._inputs.ratings import Rerating
from marketsim._inputs.rts_series import RtsSeries
from marketsim._inputs.supply import Offer
from marketsim._inputs.time_series import (
    AvailabilitySeries,
    ReserveSeries,
    listed_availability,
    listed_reserves,
)
from marketsim._scenario.scenario import Scenario


def offered_series(
    scenario: Scenario, case: Case, own: RtsSeries | None
) -> list[AvailabilitySeries]:
    return listed_availability(scenario, case) + (own.availability(case) if own else [])


def reserve_series(scenario: Scenario, case: Case, own: RtsSeries | None) -> list[ReserveSeries]:
    if own and scenario.reserves is None:
        return own.reserves(case)
    return listed_reserves(scenario, case)


@dataclass(frozen=True)
class Sampled:
    demand: Demand
    offer: Offer
    needs: Versions
    rerating: Rerating

    def versions(self, scenario: Scenario) -> dict[str, Any]:
        """The fields `actual`, `forecast` and `day_ahead` of Inputs."""
        actual = self._series("actual")
        forecast = actual if scenario.dispatch.forecast == "perfect" else None
        if isinstance(scenario.dispatch.forecast, Path):
            forecast = self._series("forecast")
        day_ahead = self._series("day_ahead") if len(self.needs.day_ahead) else None
        return {"actual": actual, "forecast": forecast, "day_ahead": day_ahead}

    def _series(self, version: str) -> Series:
        return Series(
            load=getattr(self.demand.values, version),
            load_share=self.demand.share,
            fixed_load_mw=self.demand.fixed_mw,
            variable=self.offer.generators,
            must_take=self.offer.must_take,
            available_mw=getattr(self.offer.mw, version),
            reserve_mw=getattr(self.needs, version),
            rated=self.rerating.branches,
            rating_mw=getattr(self.rerating.mw, version),
        )
