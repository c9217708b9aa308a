PYTHON ?= python3
IMAGE ?= vouchd
FUZZ ?= frame message invite ratings announce
FUZZ_SECONDS ?= 60
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

# Tests start many processes, and each would compile everything again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test bench lint fuzz dist image offline-image test-package test-containers lock clean

install: .venv/installed

demo: install
	@$(BIN)/vouchd-testbed demo

# The tests of a file may share daemons, so a file stays with one worker.
test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

bench: .venv/installed .venv-baselines/installed
	$(BIN)/python -m benchmarks $(ROWS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: .venv/atheris
	for target in $(FUZZ); do PYTHONPATH=$< $(BIN)/python -m fuzz $$target --seconds $(FUZZ_SECONDS) || exit; done

dist: .venv/installed-dev
	rm -rf dist
	$(BIN)/python -m build --outdir dist

image:
	docker build --tag $(IMAGE) .

# The same Dockerfile, for machines that reach Debian's packages and PyPI but no container registry.
offline-image:
	PYTHON=$(PYTHON) docker/offline-base $(IMAGE)-base
	docker build --force-rm --build-arg BASE_IMAGE=$(IMAGE)-base --tag $(IMAGE) .

test-package: dist
	VOUCHD_DIST=$(CURDIR)/dist $(BIN)/python -m pytest tests/packaging

# Build the image first, with either target above.
test-containers: .venv/installed-dev
	VOUCHD_IMAGE=$(IMAGE) $(BIN)/python -m pytest tests/containers

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

clean:
	rm -rf .venv .venv-baselines dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vouchd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing into .venv"
	@$(PIP) --editable .
	@$(BIN)/python -m compileall -q config crypto peer protocol reputation testbed tracker vouchd
	@touch $@

# Kept out of the lock file, since it has wheels for few platforms.
.venv/atheris: | .venv/installed
	$(PIP) --target $@ atheris

.venv-baselines/installed: benchmarks/baselines/requirements.txt
	$(PYTHON) -m venv .venv-baselines
	.venv-baselines/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# Compiling all of the test tools ahead of use would take longer than installing them.
.venv/installed-dev: .venv/installed
	@echo "Installing the test tools"
	@$(PIP) --no-compile --editable '.[dev]'
	@touch $@
