"""One interval of a RandomGrid, for tests below the level of a whole run."""

from marketsim._data.devices import NO_DEVICES
from marketsim._formulation.interval import Horizon
from marketsim._formulation.interval_builder import IntervalBuilder, Service
from marketsim._sced.sced import Markets


class Interval:
    def __init__(self, grid, folder, **keys):
        self.grid, self.inputs = grid, grid.inputs(folder, **keys)
        self.builder = IntervalBuilder(self.inputs)
        self.horizon = Horizon(self.builder.system, 1, 1.0)
        self.markets = Markets(self.horizon)
        self.data, self.state = self.without([]), self.builder.first_state(NO_DEVICES)

    def without(self, branches):
        service = Service.intact(self.inputs.case)
        service.branch[list(branches)] = False
        return self.builder.real_time(0, service)
