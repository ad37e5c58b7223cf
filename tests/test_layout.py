from collections import Counter

from rig import ROOT


def test_no_folder_is_crowded():
    modules = [path for top in ("host", "plugins", "tests") for path in (ROOT / top).rglob("*.py")]
    counts = Counter(path.parent.relative_to(ROOT).as_posix() for path in modules)
    assert 0 < counts["host/collaparte"] <= 6
    assert {folder: count for folder, count in counts.items() if count > 12} == {}
