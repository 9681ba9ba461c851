"""Whether the sleeper is in bed."""
