import signal

from tests.support.delivery import wait_for_more_records


def test_a_hang_up_is_logged_and_measuring_goes_on(node):
    node.start().health()
    for number in (signal.SIGHUP, signal.SIGUSR1):
        node.process.send_signal(number)
        node.wait_for_log(f"Ignored {number.name}")
    wait_for_more_records(node, 1)
    assert node.stop(signal.SIGQUIT) == 0, node.log
