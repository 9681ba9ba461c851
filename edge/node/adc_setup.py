"""Turns the settings into what each converter's driver is told."""

import math
import re

from edge.settings import Settings
from edge.settings.source import SourceSettings
from edge.settings.wiring import address_of
from hal.adc.ads1x15_setup import Ads1x15Setup
from hal.adc.mcc128 import Mcc128Setup
from hal.adc.nidaq_setup import NidaqSetup
from hal.channels import Channel
from hal.errors import InputError


def pins(source: SourceSettings) -> tuple[tuple[int, int], ...]:
    return tuple((address_of(channel, source.driver), channel.input) for channel in source.wiring)


def ads1x15_setup(source: SourceSettings) -> Ads1x15Setup:
    table = source.ads1x15
    return Ads1x15Setup(
        table.chip,
        table.bus,
        table.range_v,
        table.supply_v,
        source.sample_rate_hz,
        pins(source),
        is_default_wiring=not source.channels,
    )


def mcc128_setup(source: SourceSettings) -> Mcc128Setup:
    return Mcc128Setup(source.mcc128.range_v, source.sample_rate_hz, pins(source))


def nidaq_setup(settings: Settings) -> NidaqSetup:
    source, table = settings.source, settings.source.nidaq
    return NidaqSetup(
        task=f"bednode-{settings.node.name}",
        rate_hz=source.sample_rate_hz,
        inputs=tuple(pin for _, pin in pins(source)),
        **{**vars(table), "chassis": table.chassis or re.sub(r"Mod\d+$", "", table.module)},
    )


def channels(source: SourceSettings) -> tuple[Channel, ...]:
    """Each clips where its front end or the converter does, whichever comes first."""
    lowest_v, highest_v = _converter_limits_v(source)
    found = []
    for wired in source.wiring:
        low_v = max(lowest_v, -math.inf if wired.low_v is None else wired.low_v)
        high_v = min(highest_v, math.inf if wired.high_v is None else wired.high_v)
        if low_v >= high_v:
            raise InputError(
                f"source.channels: low_v and high_v put {wired.name!r} outside the converter's "
                f"{lowest_v:g} to {highest_v:g} V. Change them, or source.{source.driver}.range_v."
            )
        found.append(Channel(wired.name, wired.known_role, low_v, high_v))
    return tuple(found)


def _converter_limits_v(source: SourceSettings) -> tuple[float, float]:
    if source.driver == "ads1x15":
        return 0.0, min(ads1x15_setup(source).highest_v, source.ads1x15.supply_v)
    if source.driver == "mcc128":
        return -source.mcc128.range_v, mcc128_setup(source).highest_v
    return -source.nidaq.range_v, source.nidaq.range_v
