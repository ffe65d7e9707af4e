"""The command loop: records, the regexes that it calls, and a line script's commands."""
