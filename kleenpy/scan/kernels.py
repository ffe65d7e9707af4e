"""The image that every run needs: buffers, the pump and the workers."""

from kleenpy.native import buffer
from kleenpy.scan import chain, commit, fork, summarize, worker_loop

PARTS = buffer, chain, commit, fork, summarize, worker_loop
