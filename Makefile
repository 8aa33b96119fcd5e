# Needs only make and Python 3.11 or later. Packages come from whatever index pip is set to.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: serve test test-long lint lock image generators
.PHONY: benchmark benchmark-growth benchmark-papers benchmark-book benchmark-service
.PHONY: benchmark-heston benchmark-limits benchmark-notes benchmark-rates benchmark-scripts

serve: .venv/runtime.installed
	@exec $(BIN)/snell serve $(ARGS)

# A file's tests share their servers, so each file goes whole to one process. JOBS=0 runs them here.
JOBS ?= 2
test: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile $(ARGS)

test-long: .venv/dev.installed
	$(BIN)/python -m pytest -m long $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What tests/clients generates clients with. It needs Node.js; without it those tests are skipped.
generators: .venv/generator/installed tests/clients/typescript/node_modules/.package-lock.json

# In an environment of its own, since it pins another httpx than Snell does.
.venv/generator/installed: requirements/generator.txt | $(BIN)/python
	$(PYTHON) -m venv .venv/generator
	@.venv/generator/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

%/node_modules/.package-lock.json: %/package-lock.json
	cd $* && npm ci --ignore-scripts --no-audit --no-fund

# Builds the image `snell` and prices with it. The script lists its variables.
image:
	@.ci/image

benchmark: .venv/dev.installed
	$(BIN)/python -m benchmarks.peers $(ARGS)

benchmark-growth: .venv/dev.installed
	$(BIN)/python -m benchmarks.growth $(ARGS)

benchmark-heston: .venv/dev.installed
	$(BIN)/python -m benchmarks.heston

benchmark-limits: .venv/dev.installed
	$(BIN)/python -m benchmarks.limits $(ARGS)

benchmark-notes: .venv/dev.installed
	$(BIN)/python -m benchmarks.notes $(ARGS)

benchmark-rates: .venv/dev.installed
	$(BIN)/python -m benchmarks.rates

benchmark-scripts: .venv/dev.installed
	$(BIN)/python -m benchmarks.scripts

benchmark-papers: .venv/dev.installed
	$(BIN)/python -m benchmarks.papers

benchmark-book: .venv/dev.installed
	$(BIN)/python -m benchmarks.book $(ARGS)

benchmark-service: .venv/dev.installed
	$(BIN)/python -m benchmarks.service $(ARGS)

# After a change to the dependencies in pyproject.toml. Needs uv; ARGS=--upgrade moves the pins.
UV ?= uv
COMPILE := $(UV) pip compile --quiet --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make lock"
lock:
	$(COMPILE) $(ARGS) pyproject.toml --output-file requirements/runtime.txt
	$(COMPILE) $(ARGS) pyproject.toml --group dev --constraint requirements/runtime.txt \
		--output-file requirements/dev.txt
	$(COMPILE) $(ARGS) requirements/generator.in --output-file requirements/generator.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Snell needs Python 3.11 or later: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing $< into .venv"
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip >/dev/null
	@$(INSTALL) --requirement $<
	@$(INSTALL) --no-deps --editable .
	@touch $@
