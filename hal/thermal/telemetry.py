"""The telemetry rows that a Lepton adds to each frame."""

import struct
from typing import Literal, NamedTuple, Self

TELEMETRY_BYTES = 480

# Word 0 is the revision. In revision 8 the shutter's states are never, running and complete. Later ones
# have "imminent" before "running".
_FFC_RUNNING, _FFC_RUNNING_BY_REVISION = 2, {8: 1}
# The first frames after a flat-field correction may still be frozen.
_FFC_SETTLE_MS = 1000
_TLINEAR_KELVIN_PER_COUNT = {0: 0.1, 1: 0.01}


class Telemetry(NamedTuple):
    uptime_ms: int
    frame_counter: int
    sensor_k: float
    housing_k: float
    shutter: bool
    shutter_locked: bool
    overheating: bool
    agc: bool
    kelvin_per_count: float | None

    @classmethod
    def decode(cls, rows: bytes, byte_order: Literal[">", "<"]) -> Self:
        words = struct.unpack_from(f"{byte_order}{TELEMETRY_BYTES // 2}H", rows)
        uptime_ms, status, counter, last_ffc_ms = (words[at] | words[at + 1] << 16 for at in (1, 3, 20, 30))
        agc = bool(status >> 12 & 1)
        ffc_running = status >> 4 & 3 == _FFC_RUNNING_BY_REVISION.get(words[0], _FFC_RUNNING)
        # The uptime wraps after 49 days.
        since_ffc_ms = (uptime_ms - last_ffc_ms) % 2**32
        return cls(
            uptime_ms=uptime_ms,
            frame_counter=counter,
            sensor_k=words[24] / 100,
            housing_k=words[26] / 100,
            shutter=ffc_running or since_ffc_ms < _FFC_SETTLE_MS,
            shutter_locked=bool(status >> 15 & 1),
            overheating=bool(status >> 20 & 1),
            agc=agc,
            kelvin_per_count=None if agc or words[208] != 1 else _TLINEAR_KELVIN_PER_COUNT.get(words[209]),
        )

    @property
    def warning(self) -> str | None:
        """A condition that the camera reports while it still sends pictures."""
        if self.overheating:
            return "The Lepton is overheating and about to shut down. Ventilate its housing."
        if self.shutter_locked:
            return (
                f"The Lepton has locked its shutter at {self.housing_k - 273.15:.0f} °C, "
                "so its picture will drift. Move it away from heat or cold."
            )
        return None
