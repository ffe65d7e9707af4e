"""sed's command loop."""
