"""What is remembered from hour to hour: the last schedule, and what each pump has really done."""

from collections.abc import Mapping
from datetime import datetime, time, tzinfo

import msgspec

from standpipe.networks.units import DAY_S


class Untouched(msgspec.Struct, frozen=True):
    """How things would stand at `time` under the model's own controls: see `untouched`."""

    time: datetime
    level_m: dict[str, float]
    links: dict[str, tuple[bool, float | None]]  # those that controls work: open, and setting


class Outline(msgspec.Struct, frozen=True):
    """What one hour's schedule leaves for the next."""

    start: datetime
    step_min: int
    pumps: dict[str, list[float]]
    # Each tank's level at each local hour. Every horizon must end at it, so storage cannot creep.
    usual_level_m: dict[str, list[float]]
    settled: bool  # the usual levels come from a day that kept every limit, and are now fixed
    untouched: Untouched | None = None


class PumpHistory(msgspec.Struct, frozen=True):
    """What a pump has done up to the start of the horizon."""

    starts_today: int = 0  # since local midnight
    running_min: float | None = None  # None while it is off


class PumpRecord(msgspec.Struct):
    running: bool
    starts_s: list[float] = []  # seconds since the epoch; the last, and any of the last two days


class PumpLog(msgspec.Struct):
    pumps: dict[str, PumpRecord] = {}

    def observe(self, moment: datetime, running: Mapping[str, bool]) -> None:
        """A pump that is running when first seen has not been seen to start."""
        now_s = moment.timestamp()
        for name, is_on in running.items():
            record = self.pumps.setdefault(name, PumpRecord(is_on))
            if is_on and not record.running:
                record.starts_s = [s for s in record.starts_s if s > now_s - 2 * DAY_S] + [now_s]
            record.running = is_on

    def history(self, moment: datetime, zone: tzinfo) -> dict[str, PumpHistory]:
        now_s = moment.timestamp()
        midnight_s = datetime.combine(moment.astimezone(zone).date(), time(), zone).timestamp()
        history = {}
        for name, record in self.pumps.items():
            since_s = record.starts_s[-1] if record.starts_s else now_s - DAY_S
            history[name] = PumpHistory(
                starts_today=sum(midnight_s <= start_s for start_s in record.starts_s),
                running_min=max(now_s - since_s, 0) / 60 if record.running else None,
            )
        return history
