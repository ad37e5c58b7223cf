import copy
import gc

import numpy as np

from collaparte import direct
from collaparte_plugins.followers.beam import Moves, new_beam, plant
from collaparte_plugins.followers.chords import CHORD
from collaparte_plugins.followers.durations import Rhythm


def test_a_kernel_sees_changes_to_a_prepared_record_and_a_copy_is_its_own():
    beam = new_beam(np.zeros(10, CHORD), Rhythm(), Moves())
    plant(beam, 3, 0, 0, 1.0, 0.0, 0.1)
    twin, beam.size[0] = copy.deepcopy(beam), 0
    plant(beam, 7, 0, 0, 1.0, 0.0, 0.1)
    assert beam.alive["chord"][: beam.size[0]].tolist() == [7]
    del beam
    gc.collect()
    plant(twin, 9, 0, 0, 1.0, 0.0, 0.1)
    assert twin.alive["chord"][: twin.size[0]].tolist() == [3, 9]


def test_a_direct_call_does_what_the_kernel_does():
    beam = new_beam(np.zeros(10, CHORD), Rhythm(), Moves())
    quick = direct(plant, beam, 3, 0, 0, 1.0, 0.0, 0.1)
    assert quick is not plant
    quick(beam, 7, 0, 0, 1.0, 0.0, 0.1)
    assert beam.alive["chord"][: beam.size[0]].tolist() == [3, 7]
