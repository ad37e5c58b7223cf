"""CPU time of the whole process against another follower's: python benchmarks/versus.py LIST PEER_COMMAND...

LIST is a table as for `collaparte evaluate`. The peer is called as `PEER_COMMAND follow SCORE INPUT --out FILE`.
The first case is run once beforehand, so that neither is charged for compiling.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from speed import COMMAND, usage

from collaparte.offline.evaluation.cases import read_cases

if __name__ == "__main__":
    totals = [0.0, 0.0]
    with TemporaryDirectory() as scratch:
        cases = read_cases(Path(sys.argv[1]))
        for place, case in enumerate(cases[:1] + cases):
            arguments = ["follow", str(case.score), str(case.input), "--out", str(Path(scratch) / "trace.csv")]
            ours, theirs = (usage(command + arguments, Path())[0] for command in (COMMAND, sys.argv[2:]))
            if place:
                totals = [totals[0] + ours, totals[1] + theirs]
                print(f"{case.name}: {ours:.1f} s against {theirs:.1f} s", flush=True)
    print(f"In all, {totals[1] / totals[0]:.1f} times less CPU time")
