"""`bednode demo`: a simulated night through a real node and an embedded broker."""
