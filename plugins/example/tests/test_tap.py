from collaparte_tap import Tap

from collaparte.testing import check_plugin


def test_tap_behaves():
    check_plugin(Tap, {"chord": 0.1})
