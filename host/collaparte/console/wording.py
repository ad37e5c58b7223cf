"""The host's messages, for someone who sees a page and no command line."""

import re

_REWORDINGS = (
    (r"^collaparte: (warning: )?", ""),
    (r"(?:[A-Za-z]:)?[\\/][^:]*[\\/]pieces[\\/][\w.-]+[\\/](?:\w+[\\/])?", ""),  # where the library keeps a file
    (r"Is --solo right\?", "Is the right part chosen?"),
    (r"--solo (\S+):top", r"the top line of part \1"),
    (r"--solo (\S+)", r"part \1"),
    (r"--transpose (\S+)", r"transposing by \1"),
    (r" with --input-device", ""),
    (r"the plugin '.*' overran its block; audio may have dropped out", "the computer fell behind for a moment"),
    (r"now following with '.*', which suits the playing better", "listening in a way that suits you better"),
    (r" (Audio|MIDI) (in|out)puts: .*", ""),
    (r"(?<=\.) [^.]*--\w[^.]*\.?", ""),  # any other advice about a flag
)


def for_a_musician(message: str) -> str:
    for pattern, words in _REWORDINGS:
        message = re.sub(pattern, words, message.strip())
    starts_with_a_file = "." in message.partition(" ")[0]
    return message if starts_with_a_file else message[:1].upper() + message[1:]
