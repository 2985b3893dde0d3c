PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := install --quiet --disable-pip-version-check
PIP := $(BIN)/python -m pip $(INSTALL)
# A pip from outside, if it is new enough to have --python, fills the environment sooner than ensurepip.
OUTER := $(shell $(PYTHON) -c "import pip, sys; print(sys.executable * (int(pip.__version__.split('.')[0]) > 22))" 2>/dev/null)
FIRST_PIP := $(if $(OUTER),"$(OUTER)" -m pip --python $(BIN)/python $(INSTALL),$(PIP))
# The kernels in .venv serve this processor alone, so they need no second copy for older ones.
THIS_CPU := $(shell grep -qsw avx2 /proc/cpuinfo && echo -DPANELECO_AVX2)
# GCC is quicker without warnings, which pip hides anyway, and without collecting its garbage.
QUICK := -w --param ggc-min-heapsize=500000
TOOLS := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
KERNELS := $(wildcard paneleco/_kernels/*.pyx paneleco/_kernels/*.pxd paneleco/_kernels/*.h)

.PHONY: demo test lint docs check-install check-wheel check-memory check-oldest check-reference bench clean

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

# CASES=50000 sets their number, FIRST=20000 the first seed, and SEED=123 reruns one.
check-reference: $(VENV)/.built $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.reference \
		$(if $(CASES),--cases $(CASES)) $(if $(FIRST),--first $(FIRST)) $(if $(SEED),--seed $(SEED))

bench: $(VENV)/.built $(VENV)/.dev
	$(PIP) --group bench
	$(BIN)/python -m benchmarks --write

clean:
	rm -rf $(VENV) build dist *.egg-info paneleco/_kernels/*.so

# The dependencies download, and bytecode is written, while the kernels compile.
$(VENV)/.built: export PYTHONDONTWRITEBYTECODE :=
$(VENV)/.built: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/python || $(PYTHON) -m venv --without-pip $(VENV)
	test -n "$(OUTER)" || { $(BIN)/python -m ensurepip && $(PIP) "pip>=25.1"; }
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)",/\1/p' pyproject.toml > $(VENV)/requirements.txt
	{ $(FIRST_PIP) --no-compile "pip>=25.1" --requirement $(VENV)/requirements.txt \
		&& $(BIN)/python -c "import formulaic, joblib, scipy.linalg, scipy.special" \
		&& $(BIN)/python -m compileall -q paneleco; } & fetching=$$!; \
		$(FIRST_PIP) --no-compile $(TOOLS) && PYTHONWARNINGS=ignore PANELECO_CFLAGS="$(THIS_CPU) $(QUICK) $$PANELECO_CFLAGS" \
		$(FIRST_PIP) --no-deps --no-build-isolation --editable . ; built=$$?; wait $$fetching && exit $$built
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/.built
	$(PIP) --no-compile --group dev
	touch $@
