.PHONY: thermal-accuracy camera-cost

# The thermal stage on simulated nights, against their truth.
thermal-accuracy: $(READY)
	$(BIN)/python -m tests.benchmarks.thermal

# CPU and memory of the camera drivers, on their emulators.
camera-cost: $(READY)
	$(BIN)/python -m tests.benchmarks.camera

# The drawings in hw/, from their sources.
.PHONY: diagrams
diagrams:
	for source in hw/diagrams/*.dot; do dot -Tsvg "$$source" -o "$${source%.dot}.svg" || exit 1; done

# The printed parts for a load cell, in build/cup. For your bed: make cup OPTIONS="-D leg_width=60". Needs OpenSCAD.
.PHONY: cup
cup:
	mkdir -p build/cup
	for part in base saddle spacer; do \
		openscad -q $(OPTIONS) -D "part=\"$$part\"" -o build/cup/$$part.stl hw/cup/cup.scad || exit 1; done
