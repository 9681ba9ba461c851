"""Sums epoch and event records into a night's figures, in fixed memory."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from edge.dsp.beats import EPOCH_S
from edge.night.main_sleep import Sleeps
from edge.records.alerts import WATCHED
from edge.records.envelope import iso_time
from edge.records.night import NightFigures

SETTLED_S = 300
_SUMMED = ("still_s", "moving_s", "restless_s", "relabelled_s", "turns")
_AVERAGED = ("heart_rate_bpm", "breathing_rate_bpm", "weight_kg")


class NightSummary:
    def __init__(self, checkpoint: Mapping[str, Any] | None = None) -> None:
        checkpoint = checkpoint or {}
        from_unix_s, sums = checkpoint.get("from_unix_s"), checkpoint.get("sums", {})
        self.from_unix_s = None if from_unix_s is None else float(from_unix_s)
        self._sums: dict[str, float] = {name: float(total) for name, total in sums.items()}
        self._alerts = Counter({name: int(count) for name, count in checkpoint.get("alerts", {}).items()})
        self._sleeps = Sleeps(checkpoint.get("sleeps", ()))

    @property
    def epochs(self) -> int:
        return self._whole("epochs")

    def checkpoint(self) -> dict[str, Any]:
        counts = {"sums": dict(self._sums), "alerts": dict(self._alerts)}
        return {"from_unix_s": self.from_unix_s, "sleeps": self._sleeps.checkpoint()} | counts

    def add(self, record: Mapping[str, Any], unix_s: float) -> None:
        """Take records in the journal's order, each with its own time. Other types are passed over."""
        if record["type"] == "epoch":
            self._add_epoch(record, unix_s)
        elif record.get("event") == "bed_entry":
            self._sleeps.in_bed_at(unix_s).risen = False
        elif record.get("event") == "bed_exit":
            self._count("exits", 1)
            self._sleeps.left_at(unix_s)
        elif record.get("event") in WATCHED:
            self._alerts[record["event"]] += 1

    def shift(self, by_s: float, from_unix_s: float) -> None:
        """The clock has been put right: move the times that it gave from `from_unix_s` on."""

        def moved(unix_s: float) -> float:
            return unix_s + by_s if unix_s >= from_unix_s else unix_s

        self.from_unix_s = None if self.from_unix_s is None else moved(self.from_unix_s)
        self._sleeps.retime(moved)

    def figures(self) -> NightFigures:
        # A movement may have begun before this night did.
        relabelled_s = min(self._whole("relabelled_s"), self._whole("moving_s"))
        restless_s = self._whole("restless_s") + relabelled_s
        in_bed_s = sum(self._whole(name) for name in ("still_s", "moving_s", "restless_s"))
        main = self._sleeps.longest
        return NightFigures(
            monitored_s=self._whole("monitored_s"),
            unknown_s=self._whole("unknown_s"),
            in_bed_s=in_bed_s,
            still_s=self._whole("still_s"),
            moving_s=self._whole("moving_s") - relabelled_s,
            restless_s=restless_s,
            sleep_quality_pct=_ratio(100 * (in_bed_s - restless_s), in_bed_s),
            settle_s=main.settle_s if main else None,
            longest_still_s=self._whole("longest_still_s"),
            exits=self._whole("exits"),
            turns=self._whole("turns"),
            bed_time=iso_time(main.bed_s) if main else None,
            rise_time=iso_time(main.last_s) if main and main.risen else None,
            heart_rate_bpm=self._mean("heart_rate_bpm"),
            heart_rate_coverage_pct=self._coverage_pct("heart_rate_bpm"),
            breathing_rate_bpm=self._mean("breathing_rate_bpm"),
            breathing_rate_coverage_pct=self._coverage_pct("breathing_rate_bpm"),
            weight_kg=self._mean("weight_kg"),
            alerts=dict(self._alerts),
        )

    def _add_epoch(self, epoch: Mapping[str, Any], unix_s: float) -> None:
        if self.from_unix_s is None:
            self.from_unix_s = unix_s
        self._count("epochs", 1)
        if epoch["monitoring"]:
            self._count("monitored_s", EPOCH_S)
            self._count("unknown_s", EPOCH_S * (epoch["in_bed"] is None))
        for name in _SUMMED:
            self._count(name, epoch[name])
        still_s = min(epoch["longest_still_s"], self._whole("still_s"))
        self._sums["longest_still_s"] = max(self._whole("longest_still_s"), still_s)
        if not epoch["in_bed"]:
            return
        self._count("epochs_in_bed", 1)
        for name in _AVERAGED:
            if epoch[name] is not None:
                self._count(name, epoch[name])
                self._count(f"epochs_with_{name}", 1)
        sleep = self._sleeps.in_bed_at(unix_s)
        sleep.in_bed_s += EPOCH_S
        if sleep.settle_s is None and still_s >= SETTLED_S:
            sleep.settle_s = max(0, round(unix_s + EPOCH_S - still_s - sleep.bed_s))

    def _count(self, name: str, amount: float) -> None:
        self._sums[name] = self._sums.get(name, 0) + amount

    def _whole(self, name: str) -> int:
        return round(self._sums.get(name, 0))

    def _mean(self, name: str) -> float | None:
        return _ratio(self._sums.get(name, 0), self._whole(f"epochs_with_{name}"))

    def _coverage_pct(self, name: str) -> float | None:
        return _ratio(100 * self._whole(f"epochs_with_{name}"), self._whole("epochs_in_bed"))


def _ratio(part: float, whole: float) -> float | None:
    return round(part / whole, 1) if whole else None
