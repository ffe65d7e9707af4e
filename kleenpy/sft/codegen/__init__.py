"""Machine code for a symbolic stage's own steps, made once for each CPU and cached."""
