PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
NEWEST_VENV ?= .venv-newest
BIN := $(VENV)/bin
# A file's tests stay in one process, where they share their compiled programs.
PYTEST := $(BIN)/pytest -q -n auto --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow test-all test-defaults test-newest upgrade-jax lint bench bench-gpu docs

demo: $(VENV)/demo.installed
	$(BIN)/jaxscore demo

test: $(VENV)/dev.installed
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/dev.installed
	$(PYTEST) -m slow $(if $(MINUTES),--minutes $(MINUTES))

test-all: $(VENV)/dev.installed
	$(PYTEST)

# Setting XLA_FLAGS, even to nothing, keeps conftest.py from changing how JAX compiles.
test-defaults: $(VENV)/$(EXTRA).installed
	XLA_FLAGS= $(PYTEST) \
		tests/xla/test_plain_path.py tests/released tests/scores/test_extending.py \
		tests/waiting/test_cache.py tests/test_docs.py::test_the_readme_example_trains

test-newest:
	@python=$$(.ci/newest-python); \
	if [ -z "$$python" ]; then \
		echo "Skipped: the newest JAX needs Python 3.12 or later, and none was found."; \
	else \
		set -- PYTHON="$$python" VENV=$(NEWEST_VENV) EXTRA=test; \
		$(MAKE) "$$@" upgrade-jax && $(MAKE) "$$@" test-defaults; \
	fi

upgrade-jax: $(VENV)/$(EXTRA).installed
	$(BIN)/pip install --quiet --upgrade jax jaxlib
	$(BIN)/python -c "import jax; print('JAX', jax.__version__)"

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/bench.installed
	$(BIN)/python scripts/benchmark.py

bench-gpu: $(VENV)/bench-gpu.installed
	$(BIN)/python scripts/benchmark_gpu.py

docs: $(VENV)/docs.installed
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
