"""The rule for a sensor that stays faulty."""

from edge.dsp.beats import READING_S
from edge.night.alerts.evidence import Evidence, Hold, Ruling
from edge.night.life.signs import Sign
from edge.settings.alerts import AlertSettings


class LastingFault:
    def __init__(self) -> None:
        self._hold = Hold(READING_S)

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        signs, pulse_faults = seen.signs, seen.signs.reading.faults
        # With no heartbeat to hear, a sound sensor may well give only hum, noise or a flat line.
        alive = Sign.MEASURED in (signs.heart.state, signs.breathing.state)
        harmless: tuple[str, ...] = () if alive else ("hum", "noise")
        if seen.situation.not_alone:
            # A sensor that hears mostly the other body disagrees with the rest.
            harmless += ("noise",)
        if seen.in_bed is False:
            harmless = ("hum", "noise", "flat", "clipped")
        faults = {name: str(fault) for name, fault in pulse_faults.items() if fault not in harmless}
        faults |= seen.load_faults
        holds = True if faults else None if pulse_faults else False
        needed_s = limits.clear_hold_s if standing else limits.sensor_fault_s
        detail = ", ".join(f"{name}: {fault}" for name, fault in faults.items())
        return self._hold.judge(seen.now_s, holds, standing, needed_s, detail)
