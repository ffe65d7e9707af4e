"""kleen's benchmark: whole processes beside their peers, outputs compared first. See `python -m bench -h`."""
