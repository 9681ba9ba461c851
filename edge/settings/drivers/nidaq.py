"""`source.driver = "nidaq"`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from edge.settings.drivers.driver import Driver, Job, Reports
from edge.settings.keys import BadKey, key
from edge.settings.wiring import ChannelSettings, bed_wiring
from hal.adc.clocked import acquire
from hal.adc.nidaq_setup import NidaqSetup, check_tls_files
from hal.clock import Clock

if TYPE_CHECKING:
    from hal.sim.analog import AnalogInputs
    from hal.sim.nidaq import EmulatedNiServer

_TIMEOUTS_IN_A_START = 12


@dataclass(frozen=True)
class NidaqSettings:
    """An NI 9220 or 9205 in a cDAQ chassis."""

    server: str | None = key(
        None, "HOST or HOST:PORT of NI's gRPC device server. Without it, NI's driver on this machine is used."
    )
    module: str = key("cDAQ1Mod1", "The module's name, as NI MAX shows it.")
    chassis: str | None = key(None, "The chassis's name, if not the module's without `ModN`.")
    take_reservation: bool = key(False, "Take the chassis even if another computer has reserved it.")
    terminals: Literal["differential", "rse", "nrse"] = key(
        "differential", "How inputs are wired. The default pinout on a 9205 needs `rse` or `nrse`."
    )
    range_v: float = key(10.0, "Full scale.", low=0.2, high=10)
    timeout_s: float = key(5.0, "How long the server may take over a call.", low=0.2, high=10)
    ca_file: Path | None = key(
        None, "Turns TLS on: the PEM certificate that the server's is checked against."
    )
    cert_file: Path | None = key(None, "This node's PEM certificate, for mutual TLS.")
    key_file: Path | None = key(None, "The unencrypted PEM key of `cert_file`.")

    def __post_init__(self) -> None:
        if self.server is not None:
            found = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?", self.server, re.ASCII)
            if not found or not 0 < int(found[1] or 1) < 65536:
                raise BadKey("server", f"found {self.server!r}; it must be HOST, HOST:PORT or [IPV6]:PORT")
        for name, value in (("module", self.module), ("chassis", self.chassis)):
            if value is not None and not re.fullmatch(r"[\w-]+", value):
                raise BadKey(name, f"found {value!r}; it must be one device's name, as NI MAX shows it")
        if bool(self.cert_file) != bool(self.key_file):
            raise BadKey(
                "key_file" if self.cert_file else "cert_file", "missing; mutual TLS needs both files"
            )
        if self.cert_file and not self.ca_file:
            raise BadKey("ca_file", "missing; it turns on the TLS that cert_file is for")
        if self.ca_file and not self.server:
            raise BadKey("server", "missing; ca_file is for the connection to it")


class NidaqDriver(Driver):
    title = "NI module"
    libraries = ("nidaqmx", "grpc")
    inputs, most_boards = 32, 1
    addresses = range(1)
    default_wiring: tuple[ChannelSettings, ...] = bed_wiring(
        [(0, pin) for pin in (4, 5, 6, 7, 9, 11, 13, 15, 8, 10, 12, 14)]
    )

    def setup(self, node: str = "bed") -> NidaqSetup:
        table = self.source.nidaq
        return NidaqSetup(
            task=f"bednode-{node}",
            rate_hz=self.source.sample_rate_hz,
            inputs=tuple(pin for _, pin in self.pins),
            **{**vars(table), "chassis": table.chassis or re.sub(r"Mod\d+$", "", table.module)},
        )

    @property
    def limits(self) -> tuple[float, float]:
        return -self.source.nidaq.range_v, self.source.nidaq.range_v

    @property
    def longest_wait_s(self) -> float:
        return _TIMEOUTS_IN_A_START * self.source.nidaq.timeout_s

    def board_name(self, address: int) -> str:
        return self.source.nidaq.module

    def check(self) -> None:
        if not self.source.emulate:
            check_tls_files(self.setup())

    def job(self, node: str, origin_s: float) -> Job:
        from hal.adc import nidaq

        return nidaq.sample_in_real_time, (self.setup(node),)

    def emulator(self, inputs: "AnalogInputs", clock: Clock) -> "EmulatedNiServer":
        from hal.sim.nidaq import EmulatedNiServer

        setup = self.setup()
        server = EmulatedNiServer(setup.module, setup.chassis, inputs, clock)
        server.model = "9220" if setup.terminals == "differential" and max(setup.inputs) < 16 else "9205"
        return server

    def reports_of(self, emulator: "EmulatedNiServer", clock: Clock, origin_s: float) -> Reports:
        from hal.adc.nidaq import Nidaq

        setup = replace(self.setup(), server=emulator.serve(), ca_file=None, cert_file=None, key_file=None)
        try:
            yield from acquire(Nidaq(setup), setup.rate_hz, clock)
        finally:
            emulator.stop()
