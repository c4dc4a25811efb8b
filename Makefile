PYTHON ?= python3
NEWEST ?= $(PYTHON)
VENV := .venv
BIN := $(VENV)/bin
SUPPORTED := Python 3.11 to 3.14

# Each target installs only what it needs.
FOR_BOOK := $(VENV)/.requirements.txt
FOR_LAB := $(VENV)/.requirements-lab.txt
FOR_TEST := $(VENV)/.requirements-test.txt

# These settings make OpenBLAS, NumPy and glibc round as they would on an older x86-64 processor.
NO_AVX512 := X86_V4 AVX512_ICL AVX512_SPR
NO_AVX2 := NPY_DISABLE_CPU_FEATURES="X86_V3 $(NO_AVX512)" GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA
IMITATE_haswell := OPENBLAS_CORETYPE=Haswell NPY_DISABLE_CPU_FEATURES="$(NO_AVX512)"
IMITATE_sandybridge := OPENBLAS_CORETYPE=Sandybridge $(NO_AVX2)
IMITATE_nehalem := OPENBLAS_CORETYPE=Nehalem $(NO_AVX2)
NOT_IMITATED = $(error IMITATE must be haswell, sandybridge or nehalem; got $(IMITATE))

PYTEST := $(BIN)/pytest -n 2 --dist loadfile -rsfE
NBVAL := $(BIN)/pytest -n 2 --dist loadscope --nbval

.PHONY: book pdf chapter screenshots picture lab test unbuilt nbval newest weekly lint format quick baselines bench clean
.NOTPARALLEL:

# Run the chapters that have changed, and write _build/html. Any warning is an error.
book: $(FOR_BOOK)
	$(BIN)/python -m book.builder.cache
	rm -rf _build/html _build/jupyter_execute
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going --quiet

# Write _build/bees.pdf from the same execution. Only this target needs TeX.
pdf: $(FOR_BOOK)
	$(BIN)/python -m book.builder.pdf

# make chapter CHAPTER=steady: that page alone, in _build/steady/html.
chapter: $(FOR_BOOK)
	$(BIN)/python -m book.builder.chapter $(CHAPTER)

# The same, then photographed in Chromium and put through the browser tests.
screenshots: $(FOR_TEST) chapter
	$(BIN)/python -m book.builder.browser $(CHAPTER)
	BEES_CHAPTER=$(CHAPTER) $(BIN)/pytest -q --tb=short tests/book/test_pages.py

# Redraw the README's picture, which is the front page's.
picture: $(FOR_BOOK)
	rm -rf _build/index
	$(BIN)/python -m book.builder.chapter index
	cp _build/index/html/_images/*.png book/regimes.png

# Open the chapters as notebooks. In a container the only user is often root.
lab: $(FOR_LAB)
	$(BIN)/python -m book.builder.lab notebooks
	$(BIN)/jupyter lab --allow-root notebooks

# The book comes first, since it compiles the kernels that the tests use.
test: lint book
	$(PYTEST) -m "not weekly and not newest"
	$(NBVAL) tests/notebooks

# The same, without lint, the book, and the tests that read it.
unbuilt: $(FOR_TEST)
	$(PYTEST) -m "not built and not newest"
	$(NBVAL) tests/notebooks

# make nbval [CHAPTER=steady] [IMITATE=nehalem]: compare the chapters with their baselines.
nbval: $(FOR_TEST)
	$(if $(IMITATE),$(or $(IMITATE_$(IMITATE)),$(NOT_IMITATED))) $(NBVAL) tests/notebooks/$(CHAPTER:=.ipynb)

# make newest [NEWEST=python3.14]: install the wheel with nothing pinned, as a user would, and test it.
newest: $(FOR_TEST)
	python=$$($(NEWEST) -c 'import sys; print(sys.executable)') && \
		BEES_PYTHON="$$python" $(BIN)/pytest -rP tests/test_newest_versions.py

# Repeat some chapters with other parameters, and all of them as on an older processor.
weekly: $(FOR_TEST) book
	$(BIN)/pytest -n 2 -m weekly
	$(IMITATE_sandybridge) $(NBVAL) tests/notebooks

lint: $(FOR_TEST)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python -m book.builder.lint
	$(BIN)/mypy

format: $(FOR_TEST)
	$(BIN)/ruff format
	$(BIN)/python -m book.builder.lint --fix

quick: $(FOR_TEST)
	$(BIN)/pytest -m "not slow and not built"

# Rewrite the notebooks that nbval compares with: for all of them, or for CHAPTER=steady.
baselines: $(FOR_BOOK)
	$(BIN)/python -m book.builder.baselines $(CHAPTER)

bench: $(FOR_BOOK)
	$(BIN)/python -m benchmarks

clean:
	rm -rf _build

$(FOR_BOOK): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"$(SUPPORTED) is needed: name one with PYTHON=python3.14")'
	$(PYTHON) -m venv $(VENV)
	$(call install,-r $< -e .)

$(FOR_LAB): requirements-lab.txt $(FOR_BOOK)
	$(call install,-r $<)

$(FOR_TEST): requirements-test.txt $(FOR_LAB)
	$(call install,-r $<)

define install
@echo "Installing $<"
@$(BIN)/pip install --quiet --disable-pip-version-check $(1) || { $(BIN)/python -c 'import sys; \
	sys.version_info >= (3, 15) and print("The book supports $(SUPPORTED), and this is newer:", \
	"run `rm -r $(VENV)`, and name one with PYTHON=python3.14", file=sys.stderr)'; exit 1; }
@touch $@
endef
