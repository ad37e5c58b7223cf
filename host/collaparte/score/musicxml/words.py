"""What the words and letters printed in a score mean in numbers."""

import re

# MIDI velocities. MusicXML defines forte as 90.
DYNAMICS = {
    "pppp": 16, "ppp": 24, "pp": 36, "p": 49, "mp": 62, "mf": 76, "f": 90, "ff": 104, "fff": 116, "ffff": 124,
    "fp": 49, "sfp": 49, "sfzp": 49, "sfpp": 36,
}  # fmt: skip
SUDDEN_ACCENTS = {"sf", "sfz", "sffz", "fz", "rf", "rfz", "fp", "sfp", "sfzp", "sfpp"}

# Beats a minute, from the middle of each word's customary range.
_TEMPO_WORDS = {
    "grave": 40, "largo": 48, "lento": 52, "larghetto": 60, "adagio": 60, "adagietto": 70, "andante": 80,
    "andantino": 88, "moderato": 104, "allegretto": 112, "allegro": 132, "vivace": 152, "vivo": 152, "presto": 176,
    "prestissimo": 200, "langsam": 56, "mässig": 96, "lebhaft": 140, "schnell": 152, "lent": 52, "modéré": 96,
    "vif": 152, "slow": 60, "slowly": 60, "moderately": 104, "fast": 144,
}  # fmt: skip


def tempo_of_words(text: str, meter: tuple[int, int]) -> float | None:
    """Quarter notes a minute for a marking such as "Allegro moderato", or None if it sets no tempo."""
    words = re.findall(r"\w+", text.casefold())
    rates = [_TEMPO_WORDS[word] for word in words if word in _TEMPO_WORDS]
    if not rates or {"più", "piu", "meno"} & set(words):
        return None
    # A longer beat is taken more slowly, so the rate in quarter notes grows less than the beat does.
    compound = meter[1] >= 8 and meter[0] % 3 == 0
    return sum(rates) / len(rates) * (1.4 if meter[1] <= 2 else 8 / meter[1] if compound else 1.0)
