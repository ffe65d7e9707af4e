"""The machine as the launcher runs it, with no Python to compile a regex."""
