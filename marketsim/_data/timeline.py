"""The run's intervals on the calendar."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo


@dataclass(frozen=True)
class Timeline:
    """Equal steps of elapsed time, so a day with a clock change has more or fewer of them."""

    start: datetime  # in UTC with a zone, naive without
    interval: timedelta
    steps: int
    zone: tzinfo | None = None

    @property
    def hours(self) -> float:
        """The length of one interval."""
        return self.interval.total_seconds() / 3600

    def local(self, step: int) -> datetime:
        moment = self.start + step * self.interval
        return moment.astimezone(self.zone) if self.zone else moment

    def label(self, step: int) -> str:
        return self.local(step).isoformat()

    def is_due(self, step: int, period: timedelta | None) -> bool:
        """Whether this step is the first at or after a multiple of the period. None is never."""
        if period is None:
            return False
        return step * self.interval // period > (step - 1) * self.interval // period

    def hourly(self, steps: int) -> "Timeline":
        """Hours, from the top of the local hour in which the run starts."""
        top = self.local(0).replace(minute=0, second=0, microsecond=0)
        return Timeline(
            top.astimezone(UTC) if self.zone else top, timedelta(hours=1), steps, self.zone
        )
