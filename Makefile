PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PEERS := .venv/peers
GCG := build/gcg/bin/python
SPPY := build/sppy/bin/python
DEMO := build/demo

.PHONY: demo test test-long test-cluster lint benchmarks

demo: $(READY)
	@rm -rf $(DEMO) && mkdir -p $(DEMO)
	$(BIN)/distbb generate ccumrp --set devices=30 --set radius=700 --seed 2 -o $(DEMO)/instance.json
	$(BIN)/distbb solve $(DEMO)/instance.json --workers 2 --run-dir $(DEMO)/run --json > $(DEMO)/result.json
	$(BIN)/distbb check $(DEMO)/instance.json $(DEMO)/result.json
	$(BIN)/distbb report $(DEMO)/run -o $(DEMO)/report.html

# Compiling first keeps the test processes from each doing it. Many tests wait for Ray, so three fill two cores.
test: $(READY)
	$(BIN)/distbb compile
	$(BIN)/pytest -q -n 3 --dist worksteal -m 'not long'

test-long: $(READY)
	$(BIN)/distbb compile
	$(BIN)/pytest -q -n 3 --dist worksteal -m long

# Needs root, and the services that .ci/install-services installs.
test-cluster: $(READY)
	$(BIN)/distbb compile
	PATH="$(CURDIR)/$(BIN):$(CURDIR)/build/services/bin:$$PATH:/usr/sbin" tests/services/isolated.sh pytest -q tests/services $(ONLY)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(PEERS) $(GCG) $(SPPY)
	$(BIN)/distbb compile
	GCG_PYTHON=$(GCG) SPPY_PYTHON=$(CURDIR)/$(SPPY) $(BIN)/python -m benchmarks $(if $(INSTANCES),--instances '$(INSTANCES)') $(ONLY)

$(PEERS): $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	@touch $@

# GCG's Python package needs an older SCIP than distbb does.
$(GCG):
	$(PYTHON) -m venv build/gcg
	build/gcg/bin/pip install --quiet --disable-pip-version-check pygcgopt==0.4.0 pyscipopt==5.2.1

# mpi-sppy brings an MPI, which distbb does without.
$(SPPY):
	$(PYTHON) -m venv build/sppy
	build/sppy/bin/pip install --quiet --disable-pip-version-check mpi-sppy==0.14.0 mpi4py mpich mip highspy pandas scipy

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q distbb problems cluster
	@touch $@
