"""Published scores, each with a soloist who plays exactly as we expect: python benchmarks/repertoire.py FOLDER

It prints a line for each score that is an outlier in some way, and then the totals.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from collaparte import Engine, InputError, MidiEvent, Request, Setup, load_chain, load_score
from collaparte.config.plan import plan_for
from collaparte.offline.evaluation.metrics import accompaniment_figures
from collaparte.score.performance import strokes_of
from collaparte_plugins.timing.coupled.timeline import Timeline

RATE, START = 8000, 0.01
SOFTEST, TEMPOS, MOST_PASSES = 15, (25, 300), 6


def on_time(setup: Setup) -> tuple[float, int]:
    """The share of the accompaniment within 100 ms, and its lowest velocity."""
    score, timeline = setup.score, Timeline(setup)
    lead = START if timeline.leads_in(0) else 1.0
    keys = []
    for note in score.notes_of(setup.solo):
        start = max(lead + timeline.place_of(note.beat) - 0.07 * note.grace, 0)
        end = max(lead + timeline.place_of(note.end) - 0.02, start + 0.05)
        keys += [MidiEvent(start, (0x90, note.pitch, 64)), MidiEvent(end, (0x80, note.pitch, 0))]
    engine = Engine(setup, load_chain("midi"), outputs={"midi"})
    silence = np.zeros((round((timeline.place_of(score.end) + 5) * RATE), 0), np.float32)
    played = engine.process(silence, sorted(keys)).midi
    strokes = strokes_of(score, score.notes_of(setup.accompaniment), setup.solo, plain=False)
    due = np.array(sorted({(round(lead + timeline.place_of(s.beat), 4), s.pitch) for s in strokes}))
    return accompaniment_figures(played, due[:, 0], due[:, 1])[0]["100ms"], min(
        e.data[2] for e in played if e.is_note_on
    )


if __name__ == "__main__":
    shares, slowest, refused = [], 0.0, 0
    for path in sorted(Path(sys.argv[1]).glob("*.*")):
        try:
            began = time.process_time()
            score = load_score(path, remember=False)
            slowest = max(slowest, time.process_time() - began)
            share, softest = on_time(replace(plan_for(Request(score=score)).setup, channels=0, sample_rate=RATE))
        except InputError as error:
            print(f"{path.name}: refused: {error}")
            refused += 1
            continue
        shares.append(share)
        tempos, passes = (
            [change.tempo for change in score.tempos] or [120],
            np.bincount([b.printed for b in score.bars]),
        )
        remarks = [
            *[f"{share:.1f}% on time"] * (share < 99),
            *[f"velocity {softest}"] * (softest < SOFTEST),
            *[f"tempo {min(tempos):.0f} to {max(tempos):.0f}"] * (min(tempos) < TEMPOS[0] or max(tempos) > TEMPOS[1]),
            *[f"a bar is played {passes.max()} times"] * bool(passes.max() > MOST_PASSES),
            *[f"{len(score.unplayed)} bars are warned of"] * bool(score.unplayed),
            *["BARS ARE LOST"] * bool((passes == 0).sum() > len(score.unplayed)),
        ]
        if remarks:
            print(f"{path.name}: {'; '.join(remarks)}", flush=True)
    print(f"{len(shares)} scores, and {refused} refused. The slowest took {slowest:.1f} s to load.")
    print(f"{np.mean(shares):.2f}% within 100 ms; {sum(share >= 99 for share in shares)} scores reach 99%.")
