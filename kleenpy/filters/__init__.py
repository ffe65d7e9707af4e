"""The filters of `s/.../${1|name}/f`. `apply.py` says how they run."""
