"""Runs Home Assistant's core with its MQTT integration: run.py CONFIG_DIR SETTINGS_JSON

Standard output gets all entities as a line of JSON whenever they change. Standard input takes
`domain.service JSON`, or `stop`. Standard error gets every warning in its log.
"""

import asyncio
import json
import logging
import socket
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.helpers import entity_registry
from homeassistant.setup import async_setup_component

EXCUSED = (
    # The machine is busy, or lacks an optional library.
    "zlib_ng and isal",
    " took ",
    " is taking ",
    # The test has stopped the broker.
    "Error returned from MQTT server",
    "Error talking to MQTT",
    "No ACK from MQTT server",
    # 2025.4 says this of its own code when any device first brings several platforms at once.
    "calls async_forward_entry_setups for integration mqtt",
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def start(directory, settings):
    hass = core.HomeAssistant(directory)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    await asyncio.to_thread(Path(directory, "configuration.yaml").touch)
    config = {"http": {"server_host": "127.0.0.1", "server_port": free_port()}}
    for component in ("homeassistant", "http", "mqtt"):
        assert await async_setup_component(hass, component, config), component
    if not hass.config_entries.async_entries("mqtt"):
        await configure(hass, settings)
    await hass.async_start()
    return hass


async def configure(hass, settings):
    """Fills in the forms that a user would."""
    prefix = settings.pop("discovery_prefix", None)
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    made = await hass.config_entries.flow.async_configure(
        flow["flow_id"], {"broker": "127.0.0.1", **settings}
    )
    if prefix:
        options = await hass.config_entries.options.async_init(made["result"].entry_id)
        usual = {f"{message}_topic": "homeassistant/status" for message in ("birth", "will")}
        usual |= {"birth_payload": "online", "will_payload": "offline"}
        await hass.config_entries.options.async_configure(
            options["flow_id"], {**usual, "discovery_prefix": prefix}
        )
        await hass.async_block_till_done()


async def report(hass):
    shown = None
    while True:
        entities = {
            entity: {"state": "registered"} for entity in entity_registry.async_get(hass).entities
        }
        entities |= {
            it.entity_id: {**it.attributes, "state": it.state} for it in hass.states.async_all()
        }
        if entities != shown:
            print(json.dumps(shown := entities, default=str), flush=True)
        await asyncio.sleep(0.05)


async def main():
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: not any(text in record.getMessage() for text in EXCUSED))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    hass = await start(sys.argv[1], json.loads(sys.argv[2]))
    reporter = asyncio.create_task(report(hass))
    while (line := (await asyncio.to_thread(sys.stdin.readline)).strip()) not in ("", "stop"):
        service, data = line.split(" ", 1)
        await hass.services.async_call(*service.split("."), json.loads(data), blocking=True)
    reporter.cancel()
    # Its MQTT client can stumble over its own closed socket on the way out.
    logging.disable()
    await hass.async_stop()


asyncio.run(main())
