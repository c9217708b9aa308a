PYTHON ?= python3
IMAGE ?= vouchd
FUZZ ?= frame message invite ratings announce torrent
FUZZ_SECONDS ?= 60
VENV ?= .venv
EXTRA ?= dev
CONSTRAINTS ?= requirements.lock
CONDA ?= micromamba
# The commits that later ones must stay compatible with.
RELEASES := a9932cd
BIN := $(VENV)/bin
WINDOWS := $(BIN)/python tests/windows/wine.py
ON_WINDOWS ?= $(addprefix tests/peer/,downloads sharing recovery storage system) tests/vouchd
NEWEST := VENV=.versions/newest EXTRA=test PYTHON=.versions/python/bin/python
LOWEST := VENV=.versions/lowest EXTRA=test CONSTRAINTS=.versions/lowest.txt
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(CONSTRAINTS)

# Tests start many processes, and each would compile everything again.
unexport PYTHONDONTWRITEBYTECODE

.DELETE_ON_ERROR:
.PHONY: install demo test bench lint fuzz dist image offline-image versions lock clean
.PHONY: test-kills test-lines test-scale test-nat test-compat test-windows test-newest test-lowest test-package
.PHONY: test-slow test-clients test-containers test-stack

install: $(VENV)/installed

demo: install
	@$(BIN)/vouchd-testbed demo

# The tests of a file may share daemons, so a file stays with one worker.
test: $(VENV)/installed-dev
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: $(VENV)/installed-dev
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder -m slow

bench: $(VENV)/installed .venv-baselines/installed $(RELEASES:%=.versions/%/installed)
	$(BIN)/python -m benchmarks $(ROWS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(foreach system,win32 darwin,$(BIN)/mypy --platform $(system) --cache-dir .mypy_cache/$(system) peer/system &&) true
	$(BIN)/lint-imports

fuzz: $(VENV)/atheris
	for target in $(FUZZ); do PYTHONPATH=$< $(BIN)/python -m fuzz $$target --seconds $(FUZZ_SECONDS) || exit; done

dist: $(VENV)/installed-dev
	rm -rf dist
	$(BIN)/python -m build --outdir dist

image:
	docker build --tag $(IMAGE) .

# The same Dockerfile, for machines that reach Debian's packages and PyPI but no container registry.
offline-image:
	PYTHON=$(PYTHON) docker/offline-base $(IMAGE)-base
	docker build --force-rm --build-arg BASE_IMAGE=$(IMAGE)-base --tag $(IMAGE) .

test-kills: $(VENV)/installed-dev
	VOUCHD_KILLS=1 $(BIN)/python -m pytest --numprocesses 2 tests/peer/members/test_kills.py

# These mostly wait for their lines, so many run side by side.
test-lines: $(VENV)/installed-dev
	VOUCHD_LINES=1 $(BIN)/python -m pytest --numprocesses 4 tests/lines

test-scale: $(VENV)/installed-dev
	VOUCHD_SCALE=1 $(BIN)/python -m pytest --numprocesses 2 tests/testbed/test_scale.py tests/peer/net/test_hubs.py

test-compat: $(VENV)/installed-dev $(RELEASES:%=.versions/%/installed)
	VOUCHD_RELEASES="$(RELEASES:%=$(CURDIR)/.versions/%)" $(BIN)/python -m pytest --numprocesses 2 --dist loadfile tests/compat

# Needs root, iproute2, iptables and nftables.
test-nat: $(VENV)/installed-dev .versions/miniupnpd/unpacked
	VOUCHD_MINIUPNPD=$(CURDIR)/.versions/miniupnpd/usr/sbin/miniupnpd $(BIN)/python -m pytest --numprocesses 4 tests/nat

# Needs root, iproute2, iptables, and Debian's transmission-cli and qbittorrent-nox.
test-clients: $(VENV)/installed-dev .versions/clients/unpacked
	VOUCHD_CLIENTS=$(CURDIR)/.versions/clients $(BIN)/python -m pytest --numprocesses 3 -rP tests/clients

# Needs Wine and binutils, which it installs on Debian if they are missing.
test-windows: export VOUCHD_WINE = $(CURDIR)/.versions/windows
test-windows: .versions/windows/installed
	$(WINDOWS) vouchd-testbed demo
	$(WINDOWS) python -m pytest --numprocesses 4 --dist worksteal --timeout 400 --color=no $(ON_WINDOWS)
	$(BIN)/python -m pytest tests/windows

# `make clean` has the next run fetch whichever Python is newest by then.
test-newest: .versions/python
	$(MAKE) demo test $(NEWEST) </dev/null

# Python's own SQLite comes second, for the functions that its module was built to expect and the old one lacks.
test-lowest: .versions/lowest.txt .versions/sqlite
	LD_PRELOAD="$(CURDIR)/.versions/sqlite/lib/libsqlite3.so.0 $$($(PYTHON) tests/versions.py sqlite)" VOUCHD_SQLITE=3.34.0 \
		$(MAKE) demo test $(LOWEST) </dev/null

test-package: dist
	VOUCHD_DIST=$(CURDIR)/dist $(BIN)/python -m pytest tests/packaging

# Build the image first, with either target above.
test-containers: $(VENV)/installed-dev
	VOUCHD_IMAGE=$(IMAGE) $(BIN)/python -m pytest tests/containers

# Needs that image too, and root: it starts Docker Engines of its own.
test-stack: $(VENV)/installed-dev
	VOUCHD_IMAGE=$(IMAGE) $(BIN)/python -m pytest tests/stack

# Installs ahead what the tests of other versions and of Windows need.
versions: .versions/python .versions/lowest.txt .versions/sqlite .versions/windows/installed $(RELEASES:%=.versions/%/installed)
	$(MAKE) install $(NEWEST)
	$(MAKE) install $(LOWEST)

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

clean:
	rm -rf .venv .venv-baselines .versions dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vouchd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	@echo "Installing into $(VENV)"
	@$(PIP) --editable .
	@$(BIN)/python -m compileall -q config crypto peer protocol reputation testbed tracker vouchd
	@touch $@

# Kept out of the lock file, since it has wheels for few platforms.
$(VENV)/atheris: | $(VENV)/installed
	$(PIP) --target $@ atheris

.venv-baselines/installed: benchmarks/baselines/requirements.txt
	$(PYTHON) -m venv .venv-baselines
	.venv-baselines/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# Compiling all of the test tools ahead of use would take longer than installing them.
$(VENV)/installed-dev: $(VENV)/installed
	@echo "Installing the test tools"
	@$(PIP) --no-compile --editable '.[$(EXTRA)]'
	@touch $@

.versions/python:
	$(CONDA) create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge python

.versions/windows/installed: pyproject.toml requirements.lock tests/windows/wine.py | $(VENV)/installed-dev
	{ command -v wine && command -v ld; } >/dev/null || apt-get install -qq --no-install-recommends wine wine64 binutils >/dev/null
	VOUCHD_WINE=$(CURDIR)/$(@D) CONDA=$(CONDA) $(WINDOWS) install
	@touch $@

# Unpacked and not installed, since these packages would start their servers on this machine's own network.
.versions/miniupnpd/unpacked: PACKAGES = miniupnpd-nftables
.versions/clients/unpacked: PACKAGES = transmission-daemon nginx
.versions/%/unpacked:
	mkdir -p $(@D)
	cd $(@D) && apt-get download -qq $(PACKAGES) && for package in *.deb; do dpkg --extract $$package . || exit; done
	@touch $@

.versions/sqlite:
	$(CONDA) create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge --no-deps sqlite=3.34.0

.versions/lowest.txt: pyproject.toml requirements.lock tests/versions.py
	@mkdir -p $(@D)
	$(PYTHON) tests/versions.py constraints >$@

# A release as its users installed it, from this repository's history.
$(RELEASES:%=.versions/%/installed): .versions/%/installed:
	mkdir -p $(@D)/source
	git archive --output $(@D)/source.tar $*
	tar -xf $(@D)/source.tar -C $(@D)/source
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(@D)/source/requirements.lock $(@D)/source
	@touch $@
