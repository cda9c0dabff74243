PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
DEMO := build/demo

.PHONY: demo test lint

demo: $(READY)
	@mkdir -p $(DEMO)
	$(BIN)/distbb generate ccumrp -o $(DEMO)/instance.json
	$(BIN)/distbb solve $(DEMO)/instance.json --workers 2 --json > $(DEMO)/result.json
	$(BIN)/distbb check $(DEMO)/instance.json $(DEMO)/result.json

test: $(READY)
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
