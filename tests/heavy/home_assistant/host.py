"""Runs in Home Assistant's own environment: its core, MQTT, automations, phones and the dashboard.

Each line of input is a time zone to move to, or empty. The answer is a line of JSON: what a user sees.
"""

import asyncio
import json
import logging
import logging.handlers
import sys

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.components import http, onboarding, persistent_notification
from homeassistant.config import async_hass_config_yaml
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers.json import json_dumps
from homeassistant.setup import async_setup_component


async def start(folder, setup):
    hass = core.HomeAssistant(folder)
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await hass.config.async_set_time_zone(setup["zone"])
    done = {"done": onboarding.STEPS}
    await onboarding.OnboardingStorage(hass, onboarding.STORAGE_VERSION, "onboarding").async_save(done)
    config = await async_hass_config_yaml(hass)
    for domain in config:
        assert await async_setup_component(hass, domain.split()[0], config), domain
    # Unless confirmed, it goes back to its default port after five minutes.
    if (http_settings := await http.config.async_get_and_load_store(hass)).pending:
        await http_settings.async_promote_pending()
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="ward",
            data=setup["broker"] | {"protocol": "5"},
            options={},
            source="user",
            version=2,
            minor_version=1,
            unique_id=None,
            discovery_keys={},
            subentries_data=None,
        )
        await hass.config_entries.async_add(entry)
    return hass


async def log_in(hass, setup):
    people = [user for user in await hass.auth.async_get_users() if not user.system_generated]
    user = people[0] if people else await hass.auth.async_create_user("Carer", group_ids=["system-admin"])
    return hass.auth.async_create_access_token(await hass.auth.async_create_refresh_token(user, setup["url"]))


async def main(folder, setup):
    complaints = logging.handlers.BufferingHandler(10_000)
    logging.basicConfig(level=logging.WARNING, handlers=[complaints, logging.StreamHandler()])
    hass = await start(folder, setup)
    print(await log_in(hass, setup), flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        if zone := line.strip():
            await hass.config.async_set_time_zone(zone)
        entities, devices = entity_registry.async_get(hass), device_registry.async_get(hass)
        by_device = {}
        for entity in entities.entities.values():
            if entity.platform == "mqtt":
                by_device.setdefault(devices.async_get(entity.device_id).name, []).append(entity.entity_id)
        notifications = hass.data.get(persistent_notification.DOMAIN, {})
        seen = {
            "states": {state.entity_id: state.as_dict() for state in hass.states.async_all()},
            "devices": by_device,
            "notifications": [each["message"] for each in notifications.values()],
            "complaints": [f"{record.name}: {record.getMessage()}" for record in complaints.buffer],
        }
        print(json_dumps(seen), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], json.loads(sys.argv[2])))
