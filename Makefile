# Each target makes .venv/ if need be, with the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PAPER := $(patsubst sweeps/%.yaml,%,$(sort $(wildcard sweeps/paper/*.yaml))) sensitivity

.PHONY: demo install test lint docs bench soak paper conjecture

demo: install
	$(BIN)/lazybandit sweep demo

install: .venv/installed

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build

soak: .venv/installed-dev
	$(BIN)/python -m tests.soak

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

paper: install
	for sweep in $(PAPER); do \
	    $(BIN)/lazybandit sweep $$sweep store=outputs/reproduction/$$sweep.zarr \
	        overwrite=true report=null || exit; \
	done
	$(BIN)/python -m lazybandit.report.paper outputs/reproduction reports/paper

conjecture: install
	$(BIN)/lazybandit sweep conjecture margin=false refresh=true
	$(BIN)/lazybandit sweep boundary refresh=true report=null
	$(BIN)/lazybandit search states=2
	for k in 1 3 9; do \
	    $(BIN)/lazybandit search K=$$k beta=0.997,0.9993 p00=1e-5,0.99999 p10=1e-5,0.99999 \
	        restarts=8 evaluations=24000 seed=$$k out=outputs/search-2-K$$k || exit; \
	done
	$(BIN)/lazybandit search states=3 restarts=6 evaluations=18000
	$(BIN)/python -m lazybandit.report.conjecture outputs/conjecture.zarr outputs/boundary.zarr \
	    outputs/search-2 outputs/search-2-K* outputs/search-3 reports/conjecture

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("lazybandit needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ .venv/installed
