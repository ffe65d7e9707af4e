"""The limits past which kleen refuses. docs/command-line.md lists them for users."""

SPEC_BYTES = 1 << 20
NESTING = 200
REPEAT_COUNT = 32_767
NFST_STATES = 1_000_000
BEK_OPERATIONS = 1_000_000  # once its functions are written out
ANALYSIS_STEPS = 1_000_000
# The default of --max-steps.
REWRITE_STEPS, REWRITE_STEPS_PER_SYMBOL = 1_000_000_000, 100
# The work of building look-around into an NFST, beyond a few steps for each of its states.
LOOK_AROUND_STEPS = 100_000
MAP_KEYS, MAP_BYTES = 1_000_000, 64 << 20  # of a --map table
MAX_BUFFER = 1 << 30
DECOMPRESSION_WINDOW = 128 << 20  # zstd's own default, and twice what `xz -9` takes
THREADS, CHUNK_BYTES = 256, 1 << 30  # a larger -j or --chunk-size counts as this
CLUSTER_PARTS = 1_000_000
# For one use of a regex with back-references on one pattern space.
BACKTRACK_STEPS = 200_000_000
BACKTRACK_STEPS_PER_BYTE = 1000
AWK_CALL_DEPTH = 200_000
AWK_ARRAY_DEPTH = 5_000  # arrays are copied and freed by recursion
AWK_CHAIN = 4_000  # operators in a row, or `else if`s
AWK_MEMORY = 1 << 62  # for strings and arrays, which also take no more than three quarters of the machine's
