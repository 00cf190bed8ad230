PYTHON ?= python3
CONDA ?= micromamba
BIN := .venv/bin
INSTALLED := .venv/.installed
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: demo docs test test-slow test-all test-plain lint test-package test-lowest test-newest test-rllib

demo: $(INSTALLED)
	$(BIN)/channel-select demo

# A broken link fails the build. To read the site with its search, run .venv/bin/mkdocs serve.
docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

test: $(INSTALLED)
	$(PYTEST) -m "not slow and not exhaustive"

# The released brackets, and a sample of the long statistical, training and cluster tests.
test-slow: $(INSTALLED)
	$(PYTEST) -m "slow and not exhaustive"

# Every test, with the whole of each large grid.
test-all: $(INSTALLED)
	$(PYTEST) $(TESTS)

# Uncompiled, so that NumPy checks every index. Solvers and long runs would take too long.
TOO_LONG := robin or memory or alike or optimal or chances or far_look or slotted-far-True or 3-far \
	or by_their_tables or independent_between or ten_thousand
test-plain: $(INSTALLED)
	NUMBA_DISABLE_JIT=1 $(PYTEST) tests/env/test_released_paths.py \
		tests/env/test_dynamics.py tests/env/test_slots.py tests/policies/test_rules.py \
		tests/env/test_restless.py \
		-k "not ($(TOO_LONG))"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Build the wheel and the sdist, and use them from clean venvs outside the checkout.
test-package:
	PYTHON=$(PYTHON) bash .ci/check-package

# The env tests, on the lowest Gymnasium and NumPy that pyproject.toml admits.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/pip install -q -c .ci/lowest.txt -e ".[multi]" pytest hypothesis mpmath
	.venv-lowest/bin/python -m pytest -q tests/env

# The tests of `evaluate` and of entering an agent, which lean on Python's internals, on Python 3.14.
NEWEST_TESTS := tests/policies/test_evaluation.py tests/policies/test_any_agent.py \
	tests/policies/test_learning_agents.py tests/policies/test_declared_policies.py \
	tests/policies/test_undeclared_policies.py tests/policies/test_changed_rules.py \
	tests/policies/test_meter.py tests/lab/test_entrants.py tests/lab/test_projects.py \
	tests/lab/test_fresh_processes.py tests/lab/test_reruns.py tests/lab/test_online.py
test-newest: .venv-newest/.installed
	.venv-newest/bin/python -m pytest -q -n 2 --dist worksteal -m "not exhaustive" $(NEWEST_TESTS)

.venv-newest/.installed: pyproject.toml
	$(CONDA) create -q -y -p ./.venv-newest -c conda-forge python=3.14 pip "pytorch=*=cpu*"
	.venv-newest/bin/python -m pip install -q -e ".[dev]"
	touch $@

# RLlib pins its own Gymnasium, so it gets its own venv.
test-rllib:
	$(PYTHON) -m venv .venv-rllib
	.venv-rllib/bin/pip install -q -e ".[multi]" "ray[rllib]==2.61.0" torch==2.13.0 pytest hypothesis
	.venv-rllib/bin/python -m pytest -q tests/ecosystem/rllib_run.py

# An editable install has no bytecode, and the tests start many processes that may not write any.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -q channel_env baselines agents channel_lab
	touch $@
