import cv2
import numpy as np
import pytest

from collaparte import InputError
from collaparte.testing import check_plugin
from collaparte_plugins.cues.camera import Camera
from music import Stage, numbered_duet

FPS = 30


def film(path, place_at):
    """Four seconds of a textured head before a textured wall, with sensor noise."""
    rng = np.random.default_rng(0)
    wall, face = (cv2.GaussianBlur(rng.uniform(0, 255, (240, 320)), (0, 0), 2) * 4 - 380 for _ in range(2))
    head = cv2.ellipse(np.zeros((240, 320)), (160, 110), (40, 55), 0, 0, 360, 1, -1)
    video = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), FPS, (320, 240))
    for frame in range(4 * FPS):
        right, down = place_at(frame / FPS)
        mask, moved = (cv2.warpAffine(a, np.array([[1.0, 0, right], [0, 1, down]]), (320, 240)) for a in (head, face))
        picture = (mask * moved + (1 - mask) * wall + rng.normal(0, 3, wall.shape)).clip(0, 255).astype(np.uint8)
        video.write(cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR))
    video.release()
    return {"cues": [{"name": "camera", "source": str(path)}]}


def dip(time, width=0.15):
    return 20 * np.exp(-(((time - 2) / width) ** 2))


def test_a_nod_starts_the_accompaniment_at_its_turn(tmp_path):
    notes = Stage(numbered_duet(), [], film(tmp_path / "a.avi", lambda t: (0, dip(t)))).until(4).notes()
    assert notes[0].tolist() == pytest.approx([2.05, 30], abs=0.06)


@pytest.mark.parametrize(
    "motion",
    [lambda t: (0, 0), lambda t: (30 * np.sin(5 * t), 5 * np.sin(5 * t)), lambda t: (0, 1.5 * dip(t, 1.1))],
    ids=["still", "swaying", "slow bow"],
)
def test_other_movements_do_not(tmp_path, motion):
    assert not len(Stage(numbered_duet(), [], film(tmp_path / "a.avi", motion)).until(4).notes())


def test_a_missing_video(tmp_path):
    with pytest.raises(InputError, match="cannot be opened"):
        Stage(numbered_duet(), [], {"cues": [{"name": "camera", "source": str(tmp_path / "a.avi")}]})


def test_it_passes_the_checks(tmp_path):
    check_plugin(Camera, {"source": film(tmp_path / "a.avi", lambda t: (0, 0))["cues"][0]["source"]})
