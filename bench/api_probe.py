"""`api_probe.py PATTERN REPLACEMENT CALLS < text` times the Python API, and prints the result as JSON.

It is a script so that it runs in the environment of the kleen under test.
"""

import importlib
import json
import re
import sys
import timeit
from functools import partial


def main(pattern: str, replacement: str, calls: int) -> None:
    text = sys.stdin.buffer.read().decode(errors="replace")
    program = importlib.import_module("kleenpy").compile(f"s/{pattern}/{replacement}/g")
    rivals = {
        "Program.run": partial(program.run, text),
        "re.sub": partial(re.compile(pattern).sub, replacement, text),
    }
    equal = len({call() for call in rivals.values()}) == 1
    seconds = {
        name: min(timeit.repeat(call, number=calls, repeat=3)) / calls for name, call in rivals.items()
    }
    json.dump({"equal": equal, "seconds": seconds}, sys.stdout)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
