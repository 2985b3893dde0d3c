PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := install --quiet --disable-pip-version-check
PIP := $(BIN)/python -m pip $(INSTALL)
TOOLS := "pip>=25.1" $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
KERNELS := $(wildcard paneleco/_kernels/*.pyx paneleco/_kernels/*.pxd paneleco/_kernels/*.h)

.PHONY: demo test lint docs check-install check-wheel check-memory check-oldest bench clean

demo: $(VENV)/.built
	$(BIN)/python examples/demo.py

test: $(VENV)/.built $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: export PATH := $(CURDIR)/$(BIN):$(PATH)
lint: $(VENV)/.built $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint paneleco/_kernels/*.pyx paneleco/_kernels/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.built $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet

check-install: $(VENV)/.built $(VENV)/.dev
	bash tools/check_install.sh $(CURDIR)/$(BIN)/python

check-wheel: $(VENV)/.built $(VENV)/.dev
	bash tools/check_wheel.sh $(CURDIR)/$(BIN)/python

check-memory: $(VENV)/.built $(VENV)/.dev
	bash tools/check_memory.sh $(CURDIR)/$(BIN)/python

check-oldest: $(VENV)/.built $(VENV)/.dev
	bash tools/check_oldest.sh $(CURDIR)/$(BIN)/python

bench: $(VENV)/.built $(VENV)/.dev
	$(PIP) --group bench
	$(BIN)/python -m benchmarks --write

clean:
	rm -rf $(VENV) build dist *.egg-info paneleco/_kernels/*.so

# A pip from outside, if there is one, fills the environment much sooner than ensurepip.
$(VENV)/.tools: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv --without-pip $(VENV)
	$(PYTHON) -m pip --python $(BIN)/python $(INSTALL) --no-compile $(TOOLS) 2>/dev/null \
		|| { $(BIN)/python -m ensurepip && $(PIP) $(TOOLS); }
	touch $@

# The dependencies download while the kernels compile.
$(VENV)/.built: $(VENV)/.tools setup.py $(KERNELS)
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)",/\1/p' pyproject.toml > $(VENV)/requirements.txt
	$(PIP) --no-compile --requirement $(VENV)/requirements.txt & fetching=$$!; \
		PYTHONWARNINGS=ignore $(PIP) --no-deps --no-build-isolation --editable . ; built=$$?; wait $$fetching && exit $$built
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/.built
	$(PIP) --no-compile --group dev
	touch $@
