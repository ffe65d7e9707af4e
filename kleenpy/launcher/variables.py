"""The environment variables by which the launcher speaks to Python. Every run reads these names."""

# In the first two, `layout.FORMAT` comes first, and then a number: a word's bytes, in hexadecimal.
# There is no plan. The number is that of the arguments which the first name stands for. Then come the
# names that the launcher looked under, each for one more argument.
WANTS_PLAN = "_KLEEN_WANTS_PLAN"
# The number is a descriptor. Its file has the `Launch`, and then for each file that was opened its
# `Source` (with the path's size in place of the path), its path and what was kept.
HANDS_OVER = "_KLEEN_HANDS_OVER"
# Standard input was a folder, of which Python would have died. bin/kleen sets this too.
STDIN_IS_FOLDER = "_KLEEN_STDIN_IS_FOLDER"
