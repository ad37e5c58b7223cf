import os
import sys

import pytest

from rig import OscClient, running, wait_for

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
pytestmark = pytest.mark.live


def test_keys_act_at_once_and_the_terminal_is_put_back():
    keyboard, terminal = pty.openpty()
    os.set_blocking(keyboard, False)
    settings, screen = termios.tcgetattr(terminal), bytearray()

    def shows(text):
        try:
            screen.extend(os.read(keyboard, 65536))
        except BlockingIOError:
            return text.encode() in screen

    command = sys.executable, "-m", "collaparte", "run", "--score", "minuet", "--chain", "midi", "--audio", "none"
    with running(*command, "--osc", "0", stdin=terminal, stdout=terminal) as process:
        wait_for(lambda: shows("q quit"), 90)
        client = OscClient(int(screen.partition(b"127.0.0.1:")[2].split()[0]))
        for keys, expected in [
            ("m", "[mute on]"),
            (":help\n", "Follow in silence"),
            (":goto Z\n", "no bar or mark 'Z'"),
            (":goto B\nn", "bar 17"),
        ]:
            os.write(keyboard, keys.encode())
            wait_for(lambda expected=expected: shows(expected))
        os.write(keyboard, b" ")
        wait_for(lambda: client.listen("state", len(client.received("state")) + 1)[-1][:3] == [0, 1, 1])
        os.write(keyboard, b"q")
        assert process.wait(10) == 0
    assert termios.tcgetattr(terminal) == settings
