PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo quick test lint docs bench test-libraries test-oldest

# The floor, the learners, then the best baseline of each kind: a fixed rule, no gradient, online RL and pretrained RL.
LEARNERS := no-learning,goliq-adaptive,goliq-auto,goliq
BASELINES := heavy-traffic,spsa,ppo,ppo-memory

demo: $(INSTALLED)
	$(BIN)/goliq compare --scenario hidden-shapes --agents $(LEARNERS),$(BASELINES) --rl-runs 20 \
		--out goliq-results/demo --overwrite

# For use while working: the released promises, and the quickest tests of each package.
QUICK := tests/promises tests/gym/family tests/gym/pool/test_dynamics.py tests/gym/pool/test_replay.py tests/gym/test_scenario.py \
	tests/agents/test_protocol.py tests/baselines/pool tests/baselines/outside/test_policies.py tests/output \
	tests/operations/tables tests/operations/logs tests/operations/advice/test_fit.py tests/operations/planning/test_figures.py \
	tests/operations/planning/test_files.py tests/operations/planning/test_verdict.py \
	tests/experiments/comparison/test_resume.py tests/experiments/comparison/test_entrants.py

quick: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/pytest -q -x -n 2 --dist worksteal $(QUICK)

test: lint docs
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual and the API reference, in build/docs. A broken link fails it.
docs: $(INSTALLED)
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env docs build/docs

bench: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py

# The recipes of docs/libraries.md against the real packages, whose pins clash with constraints.txt.
test-libraries:
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/pip install -q -r tests/libraries/requirements.txt -e ".[sb3]"
	GOLIQ_TEST_LIBRARIES=1 .venv-libraries/bin/pytest -q tests/libraries

# The tests on the lowest releases that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install -q -c constraints-oldest.txt -e ".[dev]"
	.venv-oldest/bin/pytest -q -n 2 --dist worksteal

# pip writes bytecode on one core, compileall on all. Both skip a library's files for other Python versions.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 .venv/lib goliq_gym agents baselines output operations experiments || true
	touch $@
