"""The journal's and the publisher's threads, inside the test's own process."""

import contextlib
import threading

from edge.publish.publisher import Publisher
from edge.settings.journal import JournalSettings
from edge.settings.mqtt import MqttSettings
from edge.store.journal_writer import JournalWriter
from tests.support.broker import PATIENCE_S


@contextlib.contextmanager
def running(part):
    thread = threading.Thread(target=part.run, daemon=True)
    thread.start()
    try:
        yield part
        assert thread.is_alive()
    finally:
        part.stop()
        thread.join(PATIENCE_S)


def keeping(data_dir):
    return running(JournalWriter(data_dir, JournalSettings(), publishing=True))


def make_publisher(journal_writer, url, extensions=(), node="bed-1", **keys):
    """Start it with `running`."""
    publisher = Publisher(
        MqttSettings(url, **keys), node, journal_writer._data_dir, journal_writer, extensions
    )
    journal_writer.on_change = publisher.wake
    return publisher
