"""What changes over time, as arrays with one row per step."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from marketsim._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ReserveProduct:
    name: str
    up: bool
    response_minutes: float
    generators: Ints  # who may offer it
    shortfall_price: float
    day_ahead_only: bool


@dataclass(frozen=True)
class Series:
    """Load, availability, reserve needs and ratings. A constant series is a broadcast view."""

    load: Floats  # steps x columns
    load_share: csr_array  # buses x columns: MW at each bus per unit of a column
    fixed_load_mw: Floats  # per bus: shunt conductance, and load that no column covers
    variable: Ints  # generators whose availability is a series, ascending
    must_take: Bools  # per variable generator: it runs at what is available
    available_mw: Floats  # steps x variable generators; takes the place of max_mw
    reserve_mw: Floats  # steps x reserve products; 0 in real time for a day-ahead-only product
    rated: Ints  # branches whose rating is a series
    rating_mw: Floats  # steps x those branches; takes the place of the case's rating_mw

    def __len__(self) -> int:
        return len(self.load)

    def total_load_mw(self, steps: int) -> Floats:
        """Of each of the first so many steps."""
        return self.load[:steps] @ self.load_share.sum(axis=0) + self.fixed_load_mw.sum()

    def bus_load_mw(self, step: int) -> Floats:
        return self.load_share @ self.load[step] + self.fixed_load_mw
