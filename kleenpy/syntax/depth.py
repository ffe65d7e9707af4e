"""Room on Python's stack for the deepest tree that the limits allow."""

import sys

# Trees are walked by recursion, a few frames for each of their levels, and for each link of a chain of rules.
_FRAMES = 200_000


class deep_recursion:
    def __enter__(self) -> None:
        self.limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(self.limit, _FRAMES))

    def __exit__(self, *_: object) -> None:
        # A thread that found the limit already raised leaves it to the one that raised it.
        if self.limit < _FRAMES:
            sys.setrecursionlimit(self.limit)
