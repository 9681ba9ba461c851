"""The `fhir` topic. It is apart from the conversion, so that `export` loads no MQTT client."""

import logging
from collections.abc import Sequence

from edge.publish.extension import Extension, node_topic
from edge.publish.fhir import observations
from edge.publish.link import Message
from edge.records.envelope import Body, to_json
from edge.settings.fhir import FhirSettings
from edge.store.stay_book import StayBook

log = logging.getLogger(__name__)


class FhirTopic(Extension):
    """Observations go with their record on `history`: in order, at least once, backlog included."""

    def __init__(self, node: str, settings: FhirSettings, book: StayBook) -> None:
        self._topic = node_topic(node, "fhir")
        self._device, self._book = settings.device, book
        self._warned = False

    def on_record(self, record: Body) -> Sequence[Message]:
        if record.get("in_bed") and not record["time_trusted"] and not self._warned:
            self._warned = True
            log.warning("Epochs whose time is not trusted give no FHIR Observations. Check the time server.")
        stay = self._book.register.owner(record["stay"])
        return [
            Message(self._topic, to_json(each), proven=True)
            for each in observations(record, stay, self._device)
        ]
