"""The order in which printed bars are played."""

from collections import Counter
from dataclasses import dataclass

from collaparte.errors import InputError
from collaparte.score.model import MOST_BARS


@dataclass
class Signs:
    """The navigation signs of one printed bar. Jumps take effect at its end."""

    repeat_start: bool = False
    repeat_times: int = 0  # how often the passage that ends here is played; 0 without a repeat sign
    endings: frozenset[int] = frozenset()
    segno: str | None = None
    coda: str | None = None
    da_capo: bool = False
    dal_segno: str | None = None
    to_coda: str | None = None
    fine: bool = False


def playing_order(bars: list[Signs]) -> list[int]:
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
        if returning and bar.to_coda is not None and (coda := _find(bars, "coda", bar.to_coda, i + 1)) is not None:
            i, returning = coda, False
        elif bar.repeat_times and not returning and (bar.endings or repeated[starts[i]] + 1 < bar.repeat_times):
            repeated[starts[i]] += 1
            for inner in range(starts[i] + 1, i + 1):
                repeated.pop(inner, None)
            i = starts[i]
        elif (bar.da_capo or bar.dal_segno is not None) and i not in jumps_taken:
            jumps_taken.add(i)
            target = 0 if bar.dal_segno is None else _find(bars, "segno", bar.dal_segno, 0)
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
        group = _ending_group(bars, i) if bars[i].endings else range(i, i + 1)
        if bars[i].endings or bars[i].repeat_times:
            starts.update(dict.fromkeys(group, opened.pop() if opened else implied))
            last_pass.update(dict.fromkeys(group, max(max(bars[j].endings, default=0) for j in group)))
            if bars[group[-1]].endings and bars[group[-1]].repeat_times:  # the last ending has no bracket
                last_pass.update({j: last_pass[j] + 1 for j in group})
            opened += [j for j in group[1:] if bars[j].repeat_start]
            implied = group.stop
        i = group.stop
    return starts, last_pass


def _ending_group(bars: list[Signs], first: int) -> range:
    """The run of bars under the alternative endings of one repeat."""
    stop = first + 1
    while stop < len(bars) and bars[stop].endings and (1 not in bars[stop].endings or 1 in bars[stop - 1].endings):
        stop += 1
    return range(first, stop)


def _find(bars: list[Signs], sign: str, name: str, first: int) -> int | None:
    """The bar that carries the sign of this name, or else the first with any such sign."""
    found = [i for i in range(first, len(bars)) if getattr(bars[i], sign) is not None]
    return next((i for i in found if getattr(bars[i], sign) == name), found[0] if found else None)
