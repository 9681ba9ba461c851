"""Settings that are valid, but would probably not give the unit that was wanted."""

import re
from importlib import resources

from edge.provision import hardware
from edge.settings import Settings
from hal.errors import require

# RFC 2606 keeps these for examples, so no broker has one.
_EXAMPLE_HOST = r"(.*\.)?example(\.(com|net|org))?\.?"
# As in docs/install.md, and the stand-ins of other guides.
_EXAMPLE_PASSWORD = r"the (broker's|wi-fi) password|\.\.\.|change-?me"


def settings_notes(settings: Settings, has_login: bool, has_timezone: bool) -> list[str]:
    mqtt, wifi = settings.mqtt, settings.provision.wifi
    notes = {
        **dict.fromkeys(hardware.system_libraries(settings).values(), True),
        "Nobody can log in to diagnose this unit. Set provision.ssh_key_files.": not has_login,
        "The unit will keep the image's time zone. Set provision.timezone.": not has_timezone,
        "There is no [mqtt] table, so the unit will send no vitals and no alerts over the network.": not mqtt,
        "These settings use no sensors: the unit will publish made-up or recorded vitals.": (
            settings.source.driver in ("simulate", "replay") or settings.source.emulate
        ),
    }
    if mqtt:
        local = mqtt.host in ("localhost", "127.0.0.1", "::1")
        notes["mqtt.url names the unit itself, which runs no broker."] = local
        unreal = bool(re.fullmatch(_EXAMPLE_HOST, mqtt.host))
        notes["mqtt.url is still the example's, so no alert will reach anyone."] = unreal
        notes["mqtt.password is still the example's."] = _is_example(mqtt.password)
    if wifi:
        notes["provision.wifi.password is still the example's."] = _is_example(wifi.password)
        notes[
            f"provision.wifi.country is {wifi.country}, which is no country's ISO 3166 code, so the radio "
            "may not find the network. England, Scotland and Wales are GB."
        ] = wifi.country not in _country_codes()
    for bus in hardware.unusual_buses(settings):
        notes[f"{bus} is not turned on for you. Add its overlay to config.txt."] = True
    return [note for note, applies in notes.items() if applies]


def _is_example(password: str | None) -> bool:
    return bool(re.fullmatch(_EXAMPLE_PASSWORD, password or "", re.IGNORECASE))


def _country_codes() -> set[str]:
    table = resources.files(require("tzdata", "provision")) / "zoneinfo" / "iso3166.tab"
    return set(re.findall(r"(?m)^([A-Z]{2})\t", table.read_text(encoding="utf-8")))
