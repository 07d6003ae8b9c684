# Every target sets the machine and .venv up first, if that is needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run setup test quick lint docs benchmark

run: setup
	@n=1; while [ -e output/large_plate_$$n ]; do n=$$((n + 1)); done; out=output/large_plate_$$n; \
	set -ex; \
	$(BIN)/dedalus-plates run problems/large_plate.toml --out $$out $(ARGS); \
	$(BIN)/dedalus-plates summary $$out; \
	$(BIN)/dedalus-plates plot $$out

setup:
	@PYTHON="$(PYTHON)" sh tools/setup.sh

test: setup
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not types" $(ARGS)

quick: setup
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow and not mpi" $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/python -m pytest -q -m types tests/test_public_interface.py

docs: setup
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs . build/manual
	@echo "Open build/manual/docs/index.html"

benchmark: setup
	$(BIN)/python -m benchmarks.run $(ARGS)
