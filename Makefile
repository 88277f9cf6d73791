# Needs only make and Python 3.11 or later. Choose an interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
NEWEST_PYTHON ?= python3.15
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
# Some images set this, and then each of the many processes that the tests start compiles the package's source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow soak lint bench constraints check-python

demo: $(VENV)/.installed-local
	@$(BIN)/scoda demo $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 4 --dist loadfile --no-loadscope-reorder -m "not slow and not soak" $(ARGS)

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -m slow $(ARGS)

soak: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -m soak $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

# PYTHON must be the oldest supported version here.
constraints: check-python
	@set -e; pins=$$($(PYTHON) .ci/pin.py $(NEWEST_PYTHON)); echo "$$pins" > constraints.txt

check-python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	echo "scoda-stream needs Python 3.11 or later, but $(PYTHON) is: $$($(PYTHON) -V 2>&1)." >&2; \
	echo "Name a newer one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }

# pip is the last thing that venv writes, so an interrupted or failed attempt is made again.
$(BIN)/pip:
	@$(MAKE) --no-print-directory check-python MAKECMDGOALS="$(MAKECMDGOALS)"
	$(PYTHON) -m venv $(VENV)

$(addprefix $(VENV)/.installed-,local dev bench): $(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing scoda-stream[$*] into $(VENV)" >&2
	@$(PIP) install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@
