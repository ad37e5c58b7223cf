"""The accompaniment, fed back into the microphone as loud as the soloist: python benchmarks/feedback.py LIST

LIST is a table as for `collaparte evaluate`, of recordings with the partner's notes as annotations.
"""

import sys
from pathlib import Path

import numpy as np

from collaparte import Engine, MidiEvent, Setup, load_chain, load_score, read_audio
from collaparte.formats.tables import read_table
from collaparte.offline.evaluation.cases import Case, read_cases
from collaparte.offline.evaluation.metrics import accompaniment_figures
from collaparte.offline.simulation import play_in_a_room

RATE = 16_000


def measure(case: Case) -> list[float]:
    """The share within 300 ms without and with feedback, and how long it plays on when the soloist stops halfway."""
    score, table = load_score(case.score), read_table(case.annotations, "time")
    soloist = read_audio(case.input, RATE)[:, :1]
    engine = Engine(Setup(score=score, solo=score.find_parts(case.solo or "1"), sample_rate=RATE), load_chain())

    def within(events: list[MidiEvent]) -> float:
        return accompaniment_figures(events, table.numbers("time"), table.numbers("pitch"))[0]["300ms"]

    clean, sound = play_in_a_room(engine, soloist, 0.0)
    gain, half = float(soloist.std() / sound[: len(soloist)].std()), len(soloist) // 2
    cut_short = [event.time for event in play_in_a_room(engine, soloist[:half], gain, tail=20)[0] if event.is_note_on]
    return [within(clean), within(play_in_a_room(engine, soloist, gain)[0]), max(cut_short, default=0) - half / RATE]


if __name__ == "__main__":
    results = []
    for case in read_cases(Path(sys.argv[1])):
        results.append(measure(case))
        print("{}: {:.1f}, with feedback {:.1f}; plays on for {:.1f} s".format(case.name, *results[-1]), flush=True)
    print("mean: {:.1f}, with feedback {:.1f}; plays on for {:.1f} s".format(*np.mean(results, axis=0)))
