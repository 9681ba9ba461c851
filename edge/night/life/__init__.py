"""One account of life: what is usual, whose each rhythm is, and the evidence that a sign has gone."""
