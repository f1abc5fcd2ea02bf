PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: run test lint clean

run: $(READY)
	$(BIN)/psa solve ca -t 3 -k 22 -v 3 --ranks 2 --time 5 --solution array.txt
	$(BIN)/psa verify ca -t 3 -k 22 -v 3 --solution array.txt

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[mpich,dev]'
	touch $@

clean:
	rm -rf .venv psa.egg-info array.txt
