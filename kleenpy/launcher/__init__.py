"""The native `kleen`, which runs a repeated command without Python. `layout.py` explains it."""
