"""What the beats say beyond their rate."""
