"""A line script as `--engine reference` runs it: plain Python, on the parsed commands."""
