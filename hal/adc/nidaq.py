"""An NI module through nidaqmx, over gRPC or with the local driver. Runs in a worker.

Local calls have no deadline of their own; the worker ends a process that hangs in one.
"""

import contextlib
import os
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from hal.adc.clocked import acquire
from hal.adc.nidaq_faults import RESERVATION_FAILURES, explain
from hal.adc.nidaq_setup import NidaqSetup, open_channel
from hal.adc.reports import REPORT_S, Report
from hal.clock import MonotonicClock
from hal.errors import DeviceError, require

_BUFFER_S = 30
_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


def sample_in_real_time(setup: NidaqSetup) -> Iterator[Report | None]:
    return acquire(Nidaq(setup), setup.rate_hz, MonotonicClock())


class Nidaq:
    faults: tuple[str, ...] = ()

    def __init__(self, setup: NidaqSetup) -> None:
        # gRPC's own resolver knows only DNS, and not the system's `.local` names. It reads this as it starts.
        os.environ.setdefault("GRPC_DNS_RESOLVER", "native")
        self._setup = setup
        self._ni = require("nidaqmx", "nidaq")
        self._readers = require("nidaqmx.stream_readers", "nidaq")
        self._system = require("nidaqmx.system", "nidaq")
        self._channel: Any = None
        self._task: Any = None
        self._reader: Any = None

    def start(self) -> float:
        setup, constants = self._setup, self._ni.constants
        with self._explained():
            options = None
            if setup.server:
                self._channel = open_channel(setup)
                options = self._ni.GrpcSessionOptions(self._channel, setup.task)
                # A task that a lost connection left behind still holds the module. This attaches to it.
                self._ni.Task(setup.task, grpc_options=options).close()
            self._reserve(options)
            self._task = task = self._ni.Task(setup.task, grpc_options=options)
            for pin in setup.inputs:
                task.ai_channels.add_ai_voltage_chan(
                    f"{setup.module}/ai{pin}",
                    terminal_config=constants.TerminalConfiguration[_TERMINALS[setup.terminals]],
                    min_val=-setup.range_v,
                    max_val=setup.range_v,
                )
            task.timing.cfg_samp_clk_timing(
                setup.rate_hz,
                sample_mode=constants.AcquisitionType.CONTINUOUS,
                samps_per_chan=round(_BUFFER_S * setup.rate_hz),
            )
            stated_hz = float(task.timing.samp_clk_rate)
            # One call a read; `task.read` makes two for each channel.
            self._reader = self._readers.AnalogMultiChannelReader(task.in_stream)
            self._reader.verify_array_shape = False
            task.start()
        return stated_hz

    def read(self, count: int) -> "array[float]":
        volts = np.empty((len(self._setup.inputs), count))
        with self._explained():
            got = self._reader.read_many_sample(volts, count, timeout=REPORT_S + self._setup.timeout_s)
        if got != count:
            raise DeviceError(f"{self._setup.module} sent too few samples. Check the chassis's network.")
        return array("d", volts.tobytes())

    def stop(self) -> None:
        task, channel = self._task, self._channel
        self._task = self._channel = self._reader = None
        if task is not None:
            with contextlib.suppress(self._ni.errors.Error):
                task.close()
        if channel is not None:
            channel.close()

    def _reserve(self, options: Any) -> None:
        """A network chassis forgets its host when it drops off, so this is done at every start."""
        chassis = self._system.Device(self._setup.chassis, grpc_options=options)
        try:
            chassis.reserve_network_device(self._setup.take_reservation)
        except self._ni.DaqError as error:
            if error.error_code in RESERVATION_FAILURES:
                raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        setup, errors = self._setup, self._ni.errors
        try:
            yield
        except errors.DaqError as error:
            raise explain(error.error_code, str(error), setup.module, setup.chassis) from None
        except errors.RpcError as error:
            tls = (
                "that its certificate is signed by ca_file and names that host, and that it trusts cert_file"
                if setup.ca_file
                else "and whether it expects TLS (source.nidaq.ca_file)"
            )
            raise DeviceError(
                f"NI's gRPC device server at {setup.target} does not answer ({error.rpc_code.name}). "
                f"Check its name, that it runs, its address in server_config.json, the PC's firewall, {tls}."
            ) from None
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise DeviceError(
                "NI-DAQmx is not installed here, and NI has none for the Raspberry Pi. "
                "Run NI's gRPC device server on a PC, and name it in source.nidaq.server."
            ) from None
