"""The image that every run needs: buffers, the pump and the workers."""

from kleenpy.native import buffer
from kleenpy.scan import chain, commit, fork, speculation, summarize, worker_loop

PARTS = buffer, chain, commit, fork, speculation, summarize, worker_loop
