"""The list of checks, and the loop that gives each its verdict, remedy and deadline."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from edge.diagnose import words
from edge.diagnose.checks import broker, buses, channels, devices, machine, service, storage, tare
from edge.diagnose.findings import Finding, Verdict, fail, from_fault, skip, within
from edge.diagnose.unit import SURVEY_S, Skipped, Unit
from edge.records.envelope import Body
from hal.errors import BednodeError, InputError


@dataclass(frozen=True)
class Check:
    """`remedy` serves the findings that bring none, and an overdue check. `after` must not have failed."""

    name: str
    run: Callable[[Unit], Iterable[Finding]]
    deadline_s: float
    remedy: str
    after: str | None = None


_DEVICES_S = SURVEY_S + 5
_NEW_CARD = "The card may be failing. Save the data with bednode export, and replace it."
CHECKS = (
    Check("settings", service.settings, 5, "Correct the file. docs/settings.md lists every key."),
    Check("service", service.service, 10, "Read journalctl -u bednode, then: sudo systemctl restart bednode"),
    Check("bus", buses.bus, 5, "Reboot the unit."),
    Check("converter", devices.converter, _DEVICES_S, "Check its power, its wires and [source]."),
    Check("rate", devices.rate, _DEVICES_S, "Check the bus speed and the load, or lower source.rate_hz."),
    Check("channel", channels.channel, _DEVICES_S, "Check that sensor's cable and amplifier."),
    Check("tare", tare.tare, _DEVICES_S, "Run: bednode calibrate"),
    Check("camera", devices.camera, _DEVICES_S, "Check its power, its wires and [camera]."),
    Check("dns", broker.dns, 15, "Check the name in mqtt.url, and the network's DNS server."),
    Check("tcp", broker.tcp, 15, "Check mqtt.url, the network and the broker's firewall.", "dns"),
    Check("tls", broker.tls, 15, "Check mqtt.ca_file, mqtt.cert_file and mqtt.key_file.", "tcp"),
    Check("login", broker.login, 30, "Check [mqtt], and that this port is an MQTT broker's.", "tls"),
    Check("write", broker.write, 30, "Let this login write its topics in the broker's ACL.", "login"),
    Check("size", broker.size, 30, "Raise the broker's limit on the size of a packet.", "write"),
    Check("name", broker.name, 30, "Give each unit its own node.name.", "login"),
    Check("clock", machine.clock, 5, "Run timedatectl. The unit must reach a time server on UDP port 123."),
    Check("disk", storage.disk, 10, _NEW_CARD),
    Check("journal", storage.journal, 15, f"The node rescues what it can when it meets damage. {_NEW_CARD}"),
    Check("power", machine.power, 5, "Use the Pi's official supply, with no extension of its cable."),
    Check("temperature", machine.temperature, 5, "Take it out of any bedding or drawer; clear its vents."),
    Check("wifi", machine.wifi, 5, "Move the unit away from metal, add an access point, or use a cable."),
)
# The others depend on what these two learn.
_ALWAYS = ("settings", "service")


def choose(names: Sequence[str]) -> list[Check]:
    """The named checks and the steps before them. No names means all."""
    known = [check.name for check in CHECKS]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no check called {unknown[0]!r}. The checks are: {', '.join(known)}")
    wanted = {*_ALWAYS, *(names or known)}
    for check in reversed(CHECKS):
        if check.name in wanted and check.after:
            wanted.add(check.after)
    return [check for check in CHECKS if check.name in wanted]


def examine(unit: Unit, checks: Sequence[Check] = CHECKS) -> Iterator[Body]:
    """Yield what `doctor --json` prints, as it is found."""
    blocked_by: dict[str | None, str] = {}
    for check in checks:
        if cause := blocked_by.get(check.after):
            blocked_by[check.name] = cause
        for finding in [skip(f"Needs {cause} to pass.")] if cause else _attempt(check, unit):
            if finding.verdict is Verdict.FAIL:
                blocked_by[check.name] = check.name
            yield as_result(check.name, finding, check.remedy)


def as_result(check: str, finding: Finding, remedy: str | None = None) -> Body:
    troubled = finding.verdict in (Verdict.WARN, Verdict.FAIL)
    return {
        "check": check,
        "subject": finding.subject,
        "verdict": finding.verdict.value,
        "detail": finding.detail,
        "remedy": finding.remedy or remedy if troubled else None,
    }


def _attempt(check: Check, unit: Unit) -> list[Finding]:
    findings: list[Finding] = []
    try:
        within(check.deadline_s, lambda: findings.extend(check.run(unit)))
    except Skipped as reason:
        return [*findings, skip(str(reason))]
    except BednodeError as error:
        return [*findings, from_fault(str(error))]
    except Exception as error:
        return [*findings, fail(f"The check broke off ({type(error).__name__}: {error}).")]
    return findings


def describe(result: Body) -> str:
    """It starts with the verdict, in four letters."""
    subject, detail = result["subject"], result["detail"]
    text = f"{subject}: {detail}" if subject and subject not in detail else detail
    head = f"{result['verdict'].upper():<6}{result['check']:<13}"
    remedy = [words.hanging("-> ".rjust(len(head) + 3), result["remedy"])] if result["remedy"] else []
    return "\n".join([words.hanging(head, text), *remedy])


def summarise(results: Sequence[Body]) -> str:
    names = {"fail": "failed", "warn": "with a warning", "ok": "passed", "skip": "skipped"}
    verdicts = [result["verdict"] for result in results]
    return ", ".join(f"{verdicts.count(verdict)} {name}" for verdict, name in names.items()) + "."
