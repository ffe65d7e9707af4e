"""The chunked parallel scan. `crew.py` says how it works."""
