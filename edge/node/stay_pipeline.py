"""Starts the pipeline for a stay: with that sleeper's settings, and with nothing learnt of another."""

import logging
from dataclasses import replace
from typing import Any, cast

from edge.night.handover import limits_part
from edge.night.load.calibration import Calibration
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.settings import Settings
from edge.settings.keys import BadKey
from edge.store.stays import Register, Stay
from hal.errors import InputError
from hal.source import Source

log = logging.getLogger(__name__)


def settings_for(stay: Stay, register: Register, settings: Settings, faults: list[str]) -> Settings:
    """A profile that the settings contradict stops nothing: it is added to `faults`."""
    if register.pressure_stay != stay.id:
        settings = replace(settings, pressure=None)
    if stay.weight_kg is not None or register.weight_stay != stay.id:
        settings = replace(settings, presence=replace(settings.presence, sleeper_weight_kg=stay.weight_kg))
    if stay.profile is None:
        return settings
    try:
        return replace(settings, alerts=replace(settings.alerts, profile=cast(Any, stay.profile)))
    except BadKey as error:
        faults.append(f"the sleeper's profile, {stay.profile}, is not in use, because of alerts.{error}")
        return settings


def start_pipeline(
    source: Source, settings: Settings, checkpoint: Body | None, calibration: Calibration | None
) -> tuple[Pipeline, bool]:
    """Also whether all of the checkpoint could be used. One that cannot would otherwise stop every start."""
    for part in (dict, limits_part) if checkpoint else ():
        try:
            pipeline = Pipeline(
                source.channels, source.rate_hz, settings, part(checkpoint or {}), calibration
            )
            return pipeline, part is dict
        except InputError:
            raise
        except Exception:
            log.exception("What the pipeline remembered is unusable.")
    return Pipeline(source.channels, source.rate_hz, settings, None, calibration), not checkpoint
