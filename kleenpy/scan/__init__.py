"""The interface of a stage, and the chunked parallel scan that runs stages. `worker_loop.py` explains it."""
