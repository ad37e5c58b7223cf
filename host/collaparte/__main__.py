"""The command line's entry point, which tunes the process before anything heavy is imported."""

import gc
import os
import signal
import sys


def start() -> int:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(
            signal.SIGINT, lambda number, _: os._exit(128 + number)
        )  # before and after, nothing needs tidying
    # Our matrices are small, so more threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "run" not in sys.argv[1:2]:  # a rare collection is a long one, which a performance cannot afford
        gc.set_threshold(200_000)
    from collaparte.cli import main

    code = main()
    gc.freeze()  # taking numba apart object by object would add a fifth of a second
    return code


if __name__ == "__main__":
    sys.exit(start())
