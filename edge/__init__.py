"""The node. Internal: the public interface is the commands, settings, records and topics."""

VERSION = "0.3.0"
