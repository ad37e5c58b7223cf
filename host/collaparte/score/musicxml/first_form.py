"""The order of play that rehearsal profiles of version 1 were made with. It must never change."""

from collections import Counter

from collaparte.errors import InputError
from collaparte.score.model import MOST_BARS
from collaparte.score.musicxml.form import Signs, ending_group, find_sign


def first_playing_order(bars: list[Signs]) -> list[int]:
    """Indices of printed bars. After a D.C. or D.S., repeats are left out and last endings are taken."""
    starts, last_pass = _repeat_structure(bars)
    repeated: Counter[int] = Counter()  # by the bar at which a repeat starts
    jumps_taken: set[int] = set()
    order: list[int] = []
    returning = False
    i = 0
    while i < len(bars):
        bar = bars[i]
        if bar.endings and (last_pass[i] if returning else repeated[starts[i]] + 1) not in bar.endings:
            if returning and bar.fine:
                order.append(i)  # a Fine under a first ending still ends the piece
                break
            i += 1
            continue
        order.append(i)
        if len(order) > MOST_BARS:
            raise InputError(f"its repeats unfold to more than the limit of {MOST_BARS:,} bars")
        if returning and bar.fine:
            break
        if returning and bar.to_coda is not None and (coda := find_sign(bars, "coda", bar.to_coda, i + 1)) is not None:
            i, returning = coda, False
        elif bar.repeat_times and not returning and (bar.endings or repeated[starts[i]] + 1 < bar.repeat_times):
            repeated[starts[i]] += 1
            for inner in range(starts[i] + 1, i + 1):
                repeated.pop(inner, None)
            i = starts[i]
        elif (bar.da_capo or bar.dal_segno is not None) and i not in jumps_taken:
            jumps_taken.add(i)
            target = 0 if bar.dal_segno is None else find_sign(bars, "segno", bar.dal_segno, 0)
            if target is None:
                raise InputError("it has a dal segno but no segno to go back to")
            i, returning = target, True
        else:
            if bar.repeat_times and not bar.endings:
                repeated.pop(starts[i], None)
            i += 1
    return order


def _repeat_structure(bars: list[Signs]) -> tuple[dict[int, int], dict[int, int]]:
    """For bars with a repeat sign or an ending: where their passage starts. For endings: the last pass's number."""
    starts: dict[int, int] = {}
    last_pass: dict[int, int] = {}
    opened: list[int] = []
    implied = i = 0  # with no opening sign, a repeat goes back to the end of the one before
    while i < len(bars):
        if bars[i].repeat_start:
            opened.append(i)
        group = ending_group(bars, i) if bars[i].endings else range(i, i + 1)
        if bars[i].endings or bars[i].repeat_times:
            starts.update(dict.fromkeys(group, opened.pop() if opened else implied))
            last_pass.update(dict.fromkeys(group, max(max(bars[j].endings, default=0) for j in group)))
            if bars[group[-1]].endings and bars[group[-1]].repeat_times:  # the last ending has no bracket
                last_pass.update({j: last_pass[j] + 1 for j in group})
            opened += [j for j in group[1:] if bars[j].repeat_start]
            implied = group.stop
        i = group.stop
    return starts, last_pass
