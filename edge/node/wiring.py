"""The node: source -> pipeline -> journal -> MQTT, and the loop that watches over them."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

from edge.node.admissions import Admissions
from edge.node.answering import RemoteCommands, alerts_handlers
from edge.node.calibrating import Calibrating
from edge.node.call import running_call_output
from edge.node.clock import WallClock, system_is_synchronised
from edge.node.control_requests import Requests
from edge.node.control_server import ControlServer
from edge.node.devices import Devices, open_devices
from edge.node.dispatcher import Dispatcher
from edge.node.folder import claim
from edge.node.health import HealthReporter
from edge.node.heap import fill_numpy_cache, share_one_heap, spare_libraries_from_collection
from edge.node.measuring import Measuring
from edge.node.notify import notify
from edge.node.threads import Threads
from edge.publish.extension import Extension
from edge.publish.fhir_topic import FhirTopic
from edge.publish.homeassistant import HomeAssistant
from edge.publish.publisher import Publisher
from edge.settings import Settings
from edge.store.journal_writer import JournalWriter
from edge.store.keeper import Keeper
from edge.store.stay_book import StayBook
from edge.store.stays import Stay
from hal.errors import BednodeError

log = logging.getLogger(__name__)

_TICK_S = 0.5
_JOIN_S = 4.0
_PUBLISHER_STUCK_S = 30.0
_HAND_OVER_S = 20.0
# At the end the backlog gets this long, or less if asked to stop or if the broker takes nothing.
_DRAIN_S, _DRAIN_WHEN_STOPPED_S, _DRAIN_PATIENCE_S = 60.0, 2.0, 5.0


def extensions(settings: Settings, book: StayBook | None = None) -> list[Extension]:
    """The integrations that the settings turn on."""
    found: list[Extension] = []
    stays = book or StayBook(settings)
    if settings.homeassistant.enabled:
        has_camera = settings.camera.driver != "none"
        found.append(
            HomeAssistant(
                settings.node.name,
                settings.homeassistant,
                has_camera,
                settings.source.kind,
                lambda record: stays.register.current.owns(record["stay"]),
                settings.alerts.remote_control,
            )
        )
    if settings.fhir and settings.fhir.publish:
        found.append(FhirTopic(settings.node.name, settings.fhir, stays))
    return found


class Node:
    def __init__(self, settings: Settings, clock: WallClock | None = None) -> None:
        always = settings.node.trust_clock == "always"
        clock = clock or WallClock(lambda: always or system_is_synchronised())
        journal_writer = JournalWriter(
            settings.node.data_dir, settings.journal, publishing=settings.mqtt is not None
        )
        self._keeper = Keeper(settings, journal_writer)
        self._book = self._keeper.book
        self._extensions = extensions(settings, self._book)
        publisher = None
        if settings.mqtt:
            name, data_dir = settings.node.name, settings.node.data_dir
            publisher = Publisher(settings.mqtt, name, data_dir, journal_writer, self._extensions)
            journal_writer.on_change = publisher.wake
        self.dispatcher = Dispatcher(
            settings.node.name, settings.source.kind, clock, journal_writer, publisher
        )
        self._settings = settings
        self._ended = threading.Event()
        self._threads = Threads(self._ended)
        self._stopping = False

    def stop(self) -> None:
        """Safe in a signal handler, because it takes no lock."""
        self._stopping = True

    def run(self, for_s: float | None = None) -> None:
        """Return when the signal ends or after `stop`. Raises BednodeError if a part has failed."""
        settings = self._settings
        share_one_heap()
        fill_numpy_cache()
        with claim(settings.node.data_dir), open_devices(settings) as devices, self._writing_journal():
            measuring = Measuring(settings, devices, self.dispatcher, self._keeper, self._forget_night)
            if self.dispatcher.publisher:
                self.dispatcher.publisher.predecessor.on_loss = measuring.note_loss
            health = HealthReporter(devices, measuring, self.dispatcher)
            spare_libraries_from_collection()
            with self._obeying(measuring), self._publishing(), self._answering(devices, measuring, health):
                thread = self._threads.start("measuring", lambda: measuring.run(for_s))
                log.info("%s is measuring from %s.", settings.node.name, settings.source.driver)
                notify("READY=1")
                with running_call_output(settings, measuring, health, self._threads):
                    self._watch(health)
                notify("STOPPING=1")
                measuring.stop()
                thread.join(_JOIN_S)
                if self._threads.failure:
                    health.own_faults.append(str(self._threads.failure))
                health.record()
        if self._threads.failure:
            raise self._threads.failure

    def _watch(self, health: HealthReporter) -> None:
        publisher = self.dispatcher.publisher
        while not self._ended.wait(_TICK_S) and not self._stopping:
            self.dispatcher.check_clock()
            health.tick()
            # A dead sensor, disk or broker leaves these loops turning, and a restart would not mend it.
            stuck = publisher and time.monotonic() - publisher.turned_at_s > _PUBLISHER_STUCK_S
            if not health.stalled and not stuck:
                notify("WATCHDOG=1")

    @contextlib.contextmanager
    def _writing_journal(self) -> Iterator[None]:
        journal_writer = self.dispatcher.journal_writer
        self._book.load()
        thread = self._threads.start("journal", journal_writer.run)
        try:
            yield
        finally:
            journal_writer.stop()
            thread.join(_JOIN_S)

    @contextlib.contextmanager
    def _obeying(self, measuring: Measuring) -> Iterator[None]:
        if (publisher := self.dispatcher.publisher) is None or not self._settings.alerts.remote_control:
            yield
            return
        commands = RemoteCommands(measuring.command, publisher.refuse_command)
        publisher.on_command = commands.offer
        thread = self._threads.start("commands", commands.run)
        try:
            yield
        finally:
            commands.stop()
            thread.join(_JOIN_S)

    @contextlib.contextmanager
    def _publishing(self) -> Iterator[None]:
        if (publisher := self.dispatcher.publisher) is None:
            yield
            return
        thread = self._threads.start("publishing", publisher.run)
        try:
            yield
            self._drain(publisher)
        finally:
            publisher.stop()
            thread.join(_JOIN_S)

    @contextlib.contextmanager
    def _answering(self, devices: Devices, measuring: Measuring, health: HealthReporter) -> Iterator[None]:
        handlers = Requests(measuring, health, self.dispatcher).handlers() | alerts_handlers(measuring)
        handlers |= Calibrating(
            self._settings, measuring.borrow_pipeline, measuring.calibration_faults
        ).handlers()
        handlers |= Admissions(
            self._settings,
            self._book,
            lambda: self._hand_over(devices, measuring),
            lambda stay: self._erase_records(devices, stay),
        ).handlers()
        with contextlib.ExitStack() as stack:
            try:
                stack.callback(ControlServer(self._settings.node.data_dir, handlers).close)
            except OSError as error:
                health.own_faults.append(
                    f"diagnostics cannot reach it: no control socket ({error.strerror})."
                )
            yield

    def _forget_night(self) -> None:
        for extension in self._extensions:
            extension.forget_night()

    def _hand_over(self, devices: Devices, measuring: Measuring) -> None:
        deadline_s = time.monotonic() + _HAND_OVER_S
        while True:
            stay = self._book.register.current
            if (
                measuring.stay.id == stay.id
                and devices.recorder.writes_only(stay.mark)
                and devices.frames.idle
            ):
                return
            if time.monotonic() > deadline_s:
                raise BednodeError("the pipeline or the card is stalled. See: bednode status")
            time.sleep(0.02)

    def _erase_records(self, devices: Devices, stay: Stay) -> int:
        devices.frames.measure_again()
        return self.dispatcher.journal_writer.erase(stay).result()

    def _drain(self, publisher: Publisher) -> None:
        journal_writer = self.dispatcher.journal_writer
        publisher.hurry()
        began_s = time.monotonic()
        while (
            journal_writer.backlog
            or not (journal_writer.idle or journal_writer.fault)
            or publisher.live.has_events
        ):
            now_s = time.monotonic()
            limit_s = _DRAIN_WHEN_STOPPED_S if self._stopping or self._threads.failure else _DRAIN_S
            silent_s = now_s - max(began_s, publisher.acknowledged_at_s or began_s)
            if now_s - began_s > limit_s or silent_s > _DRAIN_PATIENCE_S:
                log.warning(
                    "%d records are not yet delivered. The next run sends them.", journal_writer.backlog
                )
                return
            time.sleep(0.02)
