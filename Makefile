# Each target installs what it needs into a virtual environment of its own making.
PYTHON ?= python3
VENV ?= .venv
# RLlib pins an older Gymnasium, so the trainers' tests have a second environment.
TRAINERS_VENV ?= .venv-trainers
# BenchMARL pins an older TorchRL than the trainers' tests should run on.
BENCHMARL_VENV ?= .venv-benchmarl
LOWEST_VENV ?= .venv-lowest
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal
INPUTS := pyproject.toml constraints.txt

.PHONY: demo install test test-slow test-lowest lint test-browser test-trainers test-benchmarl bench docs

demo: install
	@out=$$(mkdir -p results && mktemp -d results/demo-$$(date +%Y%m%d-%H%M%S)-XXX) && \
	$(BIN)/uas-env run star --set flights=100 --animate-from 60 --frames 60 \
		--out $$out/run > /dev/null && \
	$(BIN)/uas-env evaluate obstacle standoff --policy give-way --policy learned-v3 --seeds 4 \
		--set flights=600 --set costs.crowding=1 --out $$out/comparison && \
	echo "Wrote $$out/run/flight.gif, an animation of three routes under the rules"

install: $(VENV)/.has-core

test: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m 'not slow'

test-slow: $(VENV)/.has-test
	$(BIN)/python $(PYTEST) -m slow

# The quick tests, which run every command, on the lowest versions that pyproject.toml allows.
# Old libraries draw deprecation warnings from their newer dependencies, which is no fault of ours.
# Two versions of Numba would overwrite each other's cache.
test-lowest: $(LOWEST_VENV)/.has-lowest
	NUMBA_CACHE_DIR=$(abspath $(LOWEST_VENV))/numba \
		$(LOWEST_VENV)/bin/python $(PYTEST) -m 'not slow' -W ignore::DeprecationWarning

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A broken link is a warning, and so fails it.
docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Wrote build/docs/index.html"

test-browser: $(VENV)/.has-browser
	$(BIN)/pytest tests/browser

test-trainers: $(TRAINERS_VENV)/.has-trainers
	$(TRAINERS_VENV)/bin/pytest tests/trainers

test-benchmarl: $(BENCHMARL_VENV)/.has-benchmarl
	$(BENCHMARL_VENV)/bin/pytest tests/benchmarl

TIMED := stepping commands skies forking demand maps planning routing reserved learning waiting

bench: $(VENV)/.has-bench
	set -e; for name in $(TIMED); do $(BIN)/python benchmarks/$$name.py; done

# Most modules are never imported, so compiling them all would only delay the first run.
FLAGS_core := --no-compile
FLAGS_test := --no-compile
EXTRAS_test := [train,geo,test]
EXTRAS_lint := [train,geo,test,lint]
EXTRAS_docs := [docs,geo]
EXTRAS_browser := [browser,test]
EXTRAS_bench := [bench,geo,train]

$(VENV)/.has-%: $(INPUTS) | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt $(FLAGS_$*) --editable '.$(EXTRAS_$*)'
	@touch $@

$(TRAINERS_VENV)/.has-trainers: $(INPUTS) | $(TRAINERS_VENV)/bin/python
	grep -v '^gymnasium==' constraints.txt > $(TRAINERS_VENV)/constraints.txt
	$(TRAINERS_VENV)/bin/python $(INSTALL) --constraint $(TRAINERS_VENV)/constraints.txt \
		--editable '.[train,rllib,trainers]'
	@touch $@

$(BENCHMARL_VENV)/.has-benchmarl: $(INPUTS) | $(BENCHMARL_VENV)/bin/python
	grep -Ev '^(tensordict|torchrl)==' constraints.txt > $(BENCHMARL_VENV)/constraints.txt
	$(BENCHMARL_VENV)/bin/python $(INSTALL) --constraint $(BENCHMARL_VENV)/constraints.txt \
		--editable '.[benchmarl]' hypothesis pytest tensordict==0.11.0 torchrl==0.11.1
	@touch $@

$(LOWEST_VENV)/.has-lowest: $(INPUTS) .ci/floors.py | $(LOWEST_VENV)/bin/python
	$(LOWEST_VENV)/bin/python .ci/floors.py train geo > $(LOWEST_VENV)/constraints.txt
	$(LOWEST_VENV)/bin/python $(INSTALL) --constraint $(LOWEST_VENV)/constraints.txt \
		--only-binary :all: --editable '.$(EXTRAS_test)'
	@touch $@

$(BIN)/python $(TRAINERS_VENV)/bin/python $(BENCHMARL_VENV)/bin/python $(LOWEST_VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(@:/bin/python=)
