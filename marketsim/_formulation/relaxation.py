"""The order in which limits give way when no dispatch keeps them all."""

from dataclasses import dataclass

from marketsim._arrays import Bools, Ints


@dataclass(frozen=True, order=True)
class RelaxationLevel:
    """Which limits are soft: they may be broken at a price. A harder level sorts first."""

    soft_periods: int  # at the horizon's end, in which every limit is soft
    soft_contingencies: bool  # post-outage limits are soft in the other periods too
    periods: int

    @property
    def is_hard(self) -> bool:
        return not (self.soft_periods or self.soft_contingencies)

    @property
    def is_all_soft(self) -> bool:
        return self.soft_periods == self.periods

    def is_soft(self, period: Ints, post_outage: Bools | bool = False) -> Bools:
        is_late = period >= self.periods - self.soft_periods
        return is_late | (post_outage & self.soft_contingencies)


def relaxation_levels(periods: int, binding: int, has_contingencies: bool) -> list[RelaxationLevel]:
    """From all hard to all soft. Periods past the `binding` ones only advise, and yield first."""
    advisory = periods - binding
    steps = [(0, False), (advisory, False), (advisory, has_contingencies), (periods, True)]
    return [RelaxationLevel(*step, periods) for step in dict.fromkeys(steps)]
