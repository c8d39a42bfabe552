"""Polling with a deadline."""

import time


def eventually(check, timeout_s=15.0, every_s=0.02):
    """Returns the first truthy result. A failed assertion counts as not yet, and is raised last."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            result = check()
            assert result, f"still {result!r} after {timeout_s} s"
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(every_s)
