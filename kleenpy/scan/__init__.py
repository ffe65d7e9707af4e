"""The interface of a stage, and the chunked parallel scan that runs stages. `speculation.py` explains it."""
