PYTHON ?= python3
BIN := .venv/bin
# The tests run in parallel, so each keeps to one BLAS thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test notebooks pictures

demo: .venv/runtime
	$(BIN)/python -m markov

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4

notebooks: .venv/notebooks
	$(BIN)/jupyter lab notebooks

pictures: .venv/test
	$(BIN)/python docs/pictures/draw.py
	$(BIN)/python docs/pictures/poles.py

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test .venv/notebooks: .venv/runtime
	$(BIN)/pip install --quiet --editable '.[$(@F)]'
	touch $@
