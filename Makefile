BIN := .venv/bin
PYTHON ?= python3
PREFIX ?= localhost/edgeplace
TAG ?= $(shell sed -n 's/^appVersion: //p' charts/edgeplace/Chart.yaml)
PLATFORMS ?= linux/amd64,linux/arm64
SCRIPTS := e2e/cluster e2e/delay
LOCK := $(BIN)/uv pip compile --quiet --no-header --no-annotate
FOR_IMAGES := --python-platform linux --python-version 3.11.0 --constraint requirements/dev.txt

.PHONY: help demo test lint unit e2e cluster down generate lock images push
.NOTPARALLEL:
# The tests start hundreds of Python processes, and each would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

help: ## List the targets
	@sed -n 's/^\([a-z0-9]*\):.*## /\1\t/p' Makefile | expand -t 10

demo: .venv/installed cluster ## Watch the shop example follow its callers on a kind cluster
	e2e/cluster run $(BIN)/python -m e2e.demo

test: lint unit e2e ## Run lint, types, the unit tests and the kind suite

lint: .venv/installed ## Check style, types and layers
	$(BIN)/ruff check . $(SCRIPTS)
	$(BIN)/ruff format --check . $(SCRIPTS)
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: .venv/installed ## Run the tests that need no cluster
	@e2e/cluster tools
	$(BIN)/python -m edgeplace.solvers.precompile
	$(BIN)/pytest -q --numprocesses=auto --maxprocesses=4 --dist=loadfile --durations=10

e2e: .venv/installed cluster ## Run the kind suite
	e2e/cluster run $(BIN)/pytest -v --durations=0 --durations-min=10 e2e

cluster: ## Make the kind cluster and install this checkout in it
	e2e/cluster up

down: ## Remove the kind cluster
	e2e/cluster down

generate: .venv/installed ## Rewrite crds/, the chart's schema, deploy/ and docs/reference.md
	$(BIN)/python -m tools.crds
	$(BIN)/python -m tools.chart
	$(BIN)/python -m tools.reference

lock: .venv/installed ## Bring requirements/ in step with pyproject.toml
	$(LOCK) pyproject.toml --all-extras --group dev --universal --python-version 3.11 -o requirements/dev.txt
	$(LOCK) pyproject.toml $(FOR_IMAGES) --no-emit-package cbcbox -o requirements/operator.txt
	echo redis | $(LOCK) - $(FOR_IMAGES) -o requirements/agent.txt

images: ## Build the three images for this machine, as PREFIX/NAME:TAG
	for name in operator agent gateway; do docker build --target $$name --tag $(PREFIX)/$$name:$(TAG) . || exit; done

push: ## Build them for PLATFORMS and push them
	for name in operator agent gateway; do \
	  docker buildx build --push --platform $(PLATFORMS) --target $$name --tag $(PREFIX)/$$name:$(TAG) . || exit; done

.venv/installed: requirements/dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' \
	  || { echo "Needs Python 3.11 or later with venv (on Debian: python3-venv). PYTHON= names another." >&2; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || { $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps -r requirements/dev.txt --editable .
	touch $@
