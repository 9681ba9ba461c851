.PHONY: board-benchmark board-picture

# 200 beds on the board, and the time from each one's event to the screen.
board-benchmark: $(READY)
	$(BIN)/python -m tests.benchmarks.board $(OPTIONS)

# docs/board.png, from the demo. It takes two minutes.
board-picture: $(READY)
	$(BIN)/python -m tests.heavy.board_picture docs/board.png
