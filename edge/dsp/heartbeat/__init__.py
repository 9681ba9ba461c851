"""The heartbeat search: whiten, guess, fit a chain of beats, and judge whether it is a heart."""
