import pytest

from edge.node import answering
from edge.node.answering import RemoteCommands
from edge.records.command import CommandRefused


def test_a_flood_is_cut_off_and_a_command_that_waited_is_not_obeyed(monkeypatch):
    now_s, obeyed, refused = [0.0], [], []
    monkeypatch.setattr(answering.time, "monotonic", lambda: now_s[0])

    def obey(command, _):
        obeyed.append(command)
        now_s[0] += 1

    commands = RemoteCommands(obey, refused.append)
    for number in range(100):
        commands.offer({"number": number})
    with pytest.raises(CommandRefused, match="too many"):
        commands.offer({})
    commands.stop()
    commands.run()
    assert (len(obeyed), len(refused)) == (11, 89)
