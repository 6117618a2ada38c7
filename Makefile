PYTHON ?= python3
BIN := .venv/bin
PASSES := quick,slow,postgres

.PHONY: demo test test-all lint

demo: .venv/installed
	@exec $(BIN)/python manage.py demo

test: .venv/installed-dev
	@$(BIN)/python -m tests.run quick $(ARGS)

test-all: .venv/installed-dev
	@$(BIN)/python -m tests.run $(PASSES) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python manage.py makemigrations --check --dry-run

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Backstop needs Python 3.11 or newer.")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; echo "On Debian or Ubuntu, install python3-venv first." >&2; exit 1; }

.venv/installed: requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	@touch $@
