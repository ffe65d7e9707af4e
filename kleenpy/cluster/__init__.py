"""The chunked scan across machines, on Dask. Only `kleen cluster` imports this, and `driver.py` leads."""
