"""What it takes to be let in by the broker, and why that failed, in words that hold no secret."""

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from edge.settings.mqtt import MqttSettings
from hal.errors import BednodeError

NOT_AUTHORISED = 135
_UNSUPPORTED_PROTOCOL, _BAD_LOGIN, _NO_RETAIN, _NO_QOS_1 = 132, 134, 154, 155


class LinkError(BednodeError):
    """The broker cannot be used. The message names the cause and the remedy."""


class WrongProtocol(LinkError):
    """The broker may know only an older version of MQTT."""


class HungUp(LinkError):
    """The broker ended a link for no reason that we know."""


def check_admission(reason: ReasonCode, broker: str, version: str) -> None:
    """Raise LinkError unless the broker's answer to the login lets us in."""
    if reason.value == _UNSUPPORTED_PROTOCOL:
        raise WrongProtocol(f"{broker} does not speak MQTT {version}. Check mqtt.protocol.")
    if reason.value in (_BAD_LOGIN, NOT_AUTHORISED):
        raise LinkError(f"{broker} refused the login ({reason}). Check mqtt.username and the password.")
    if reason.value in (_NO_RETAIN, _NO_QOS_1):
        raise LinkError(
            f"{broker} refused the connection ({reason}). Allow retained messages and QoS 1 on it."
        )
    if reason.is_failure:
        raise LinkError(f"{broker} refused the connection ({reason}).")


def read_password(settings: MqttSettings) -> str | None:
    if settings.password_file is None:
        return settings.password
    try:
        return settings.password_file.read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise LinkError(
            f"cannot read mqtt.password_file {settings.password_file} ({error.strerror})."
        ) from None
    except UnicodeDecodeError:
        raise LinkError(f"mqtt.password_file {settings.password_file} is not UTF-8 text.") from None


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """The broker's certificate and name are always verified."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise LinkError(f"cannot load mqtt.ca_file {settings.ca_file} ({error.strerror}).") from None
    # Python 3.13 turns this on, and would refuse home-made authorities that 3.11 accepts.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file:
        try:
            # Without a password, OpenSSL would prompt for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise LinkError(
                f"cannot load the client certificate {settings.cert_file} and its key ({error.strerror}). "
                "Both must be PEM, and the key unencrypted."
            ) from None
    return context


def explain(error: OSError, settings: MqttSettings) -> str:
    """Name the cause of a connection that did not come about."""
    broker = f"{settings.host}:{settings.port}"
    if isinstance(error, socket.gaierror):
        return f"cannot resolve the name {settings.host} ({error.strerror}). Check mqtt.url and DNS."
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the certificate of {broker} is not accepted ({error.verify_message}). "
            "Check mqtt.ca_file, the name in mqtt.url and the clock."
        )
    if isinstance(error, ssl.SSLError):
        return (
            f"TLS with {broker} failed ({error.reason or error.strerror}). "
            "Check that the port speaks TLS, and the client certificate."
        )
    if settings.tls and isinstance(error, ConnectionResetError):
        # What a port without TLS does on reading the handshake.
        return (
            f"TLS with {broker} failed (the broker hung up). "
            "Check that the port speaks TLS, and the client certificate. A port without TLS needs mqtt://."
        )
    if isinstance(error, TimeoutError):
        return f"{broker} does not answer. Check the network."
    return f"cannot reach {broker} ({error.strerror or error}). Check that the broker is running."
