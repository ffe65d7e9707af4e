"""awk's command loop."""
