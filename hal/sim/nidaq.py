"""NI's gRPC device server with one module in a network chassis: a real server, on loopback only."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NoReturn

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2

from hal.clock import Clock, sleep_until
from hal.sim.analog import AnalogInputs, quantised

_DIFFERENTIAL, _CONTINUOUS, _BY_CHANNEL = 10106, 10123, 0
_NEW_SESSION_ONLY = 1
_VERSION = {0x1272: 26, 0x1923: 8, 0x2F22: 0}
_TIMEBASE_HZ = 80e6
_SMALLEST_BUFFER = 10_000
_CONNECTION_LOST, _NOT_FOUND = -201390, -201251


class _Status(Exception):
    """A negative DAQmx status code."""


def _fail(code: int) -> NoReturn:
    raise _Status(code)


@dataclass
class _Task:
    pins: list[int] = field(default_factory=list)
    rate_hz: float = 0.0
    buffer: int = 0
    started_s: float | None = None
    taken: int = 0


class EmulatedNiServer:
    """Tasks outlive their client, as on the real server.

    Faults: set `stalled`, `reserved_by` ("other") or `model` ("9205"); clear `chassis_online`; put a status
    code in `failures` under the name of a call; or `stop` and later `serve` again.
    """

    def __init__(self, module: str, chassis: str, inputs: AnalogInputs, clock: Clock) -> None:
        self.module = module
        self.model = "9220"
        self.chassis_online = True
        self.reserved_by: str | None = None
        self.stalled = False
        self.failures: dict[str, int] = {}
        self.crystal_ppm = -30.0
        self.tasks: dict[str, _Task] = {}
        self.port = 0
        self._chassis = chassis
        self._inputs = inputs
        self._clock = clock
        self._rng = np.random.default_rng(0)
        self._server: Any = None

    def serve(self, credentials: Any = None) -> str:
        """Return HOST:PORT."""
        calls = {
            "GetSystemInfoAttributeUInt32": lambda request: {"value": _VERSION[request.attribute_raw]},
            "CreateTask": self._create_task,
            "GetTaskAttributeString": lambda request: {"value": request.task.name},
            "ReserveNetworkDevice": self._reserve,
            "CreateAIVoltageChan": self._add_channel,
            "CfgSampClkTiming": self._set_timing,
            "GetTimingAttributeDouble": lambda request: {"value": self._task(request).rate_hz},
            "GetReadAttributeUInt32": lambda request: {"value": len(self._task(request).pins)},
            "StartTask": self._start,
            "ReadAnalogF64": self._read,
            "StopTask": self._stop,
            "ClearTask": self._clear,
        }
        handlers = {name: self._handler(name, call) for name, call in calls.items()}
        service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
        self._server = grpc.server(ThreadPoolExecutor(2), [service])
        address = f"127.0.0.1:{self.port}"
        if credentials:
            self.port = self._server.add_secure_port(address, credentials)
        else:
            self.port = self._server.add_insecure_port(address)
        self._server.start()
        return f"127.0.0.1:{self.port}"

    def stop(self) -> None:
        self._server.stop(None).wait()

    def _handler(self, name: str, call: Any) -> Any:
        request_type, response_type = (getattr(nidaqmx_pb2, name + end) for end in ("Request", "Response"))

        def handle(request: Any, context: Any) -> Any:
            if self.stalled:
                given_up = threading.Event()
                if context.add_callback(given_up.set):
                    given_up.wait()
                return response_type()
            try:
                if name in self.failures:
                    _fail(self.failures[name])
                return response_type(**(call(request) or {}))
            except _Status as status:
                context.set_trailing_metadata([("ni-error", str(status.args[0]))])
                context.abort(grpc.StatusCode.UNKNOWN, f"Emulated failure of {name}.")

        return grpc.unary_unary_rpc_method_handler(
            handle, request_type.FromString, response_type.SerializeToString
        )

    def _task(self, request: Any) -> _Task:
        return self.tasks.get(request.task.name) or _fail(-200088)

    def _check_chassis(self, code: int) -> None:
        if not self.chassis_online:
            self.reserved_by = None
            _fail(code)

    def _create_task(self, request: Any) -> dict[str, Any]:
        name, new = request.session_name, request.session_name not in self.tasks
        if not new and request.initialization_behavior == _NEW_SESSION_ONLY:
            _fail(-200089)
        self.tasks.setdefault(name, _Task())
        return {"task": {"name": name}, "new_session_initialized": new}

    def _reserve(self, request: Any) -> None:
        if request.device_name != self._chassis:
            _fail(-200220)
        self._check_chassis(_NOT_FOUND)
        if self.reserved_by == "other" and not request.override_reservation:
            _fail(-201420)
        self.reserved_by = "this"

    def _add_channel(self, request: Any) -> None:
        module, _, name = request.physical_channel.partition("/")
        if module != self.module:
            _fail(-200220)
        found = re.fullmatch(r"ai(\d+)", name)
        if not found or int(found[1]) >= (32 if self.model == "9205" else 16):
            _fail(-200170)
        pin, differential = int(found[1]), request.terminal_config_raw == _DIFFERENTIAL
        if self.model == "9205" and differential and pin % 16 >= 8:
            _fail(-200077)
        self._task(request).pins.append(pin)

    def _set_timing(self, request: Any) -> None:
        if request.sample_mode_raw != _CONTINUOUS:
            _fail(-200077)
        task = self._task(request)
        task.rate_hz = _TIMEBASE_HZ / round(_TIMEBASE_HZ / request.rate)
        task.buffer = max(request.samps_per_chan, _SMALLEST_BUFFER)

    def _start(self, request: Any) -> None:
        task = self._task(request)
        self._check_chassis(_NOT_FOUND)
        if self.reserved_by != "this":
            _fail(-201388)
        if any(other.started_s is not None for other in self.tasks.values()):
            _fail(-50103)
        task.started_s, task.taken = self._clock.now_s(), 0

    def _read(self, request: Any) -> dict[str, Any]:
        task, count = self._task(request), request.num_samps_per_chan
        self._check_chassis(_CONNECTION_LOST)
        if task.started_s is None:
            _fail(-200284)
        period_s = 1 / task.rate_hz / (1 + self.crystal_ppm * 1e-6)
        times_s = task.started_s + (task.taken + np.arange(count)) * period_s
        if self._clock.now_s() - times_s[0] > task.buffer * period_s:
            _fail(-200279)
        if times_s[-1] > self._clock.now_s() + request.timeout:
            self._clock.sleep(request.timeout)
            _fail(-200284)
        sleep_until(self._clock, times_s[-1] + period_s)
        task.taken += count
        # The 9220 samples its inputs at once; the 9205 has one converter for all.
        skew_s = 1.4e-5 if self.model == "9205" else 0.0
        rows = [self._inputs.volts_during((0, pin), times_s + n * skew_s) for n, pin in enumerate(task.pins)]
        volts = quantised(np.array(rows), 10.5, self._rng)
        ordered = volts if request.fill_mode_raw == _BY_CHANNEL else volts.T
        return {"read_array": ordered.ravel().tolist(), "samps_per_chan_read": count}

    def _stop(self, request: Any) -> None:
        self._task(request).started_s = None

    def _clear(self, request: Any) -> None:
        self.tasks.pop(request.task.name, None)
