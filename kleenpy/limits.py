"""The limits past which kleen refuses. docs/command-line.md lists them for users."""

SPEC_BYTES = 1 << 20
NESTING = 200
REPEAT_COUNT = 32_767
NFST_STATES = 1_000_000
MAX_BUFFER = 1 << 30
