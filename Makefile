PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FUZZ_SECONDS ?= 1800
FUZZ_TARGETS ?= parser headers containers
COMPILED := setup.py $(shell grep -rlE '^(import|from) cython|^cdef|^ctypedef|^static' scd_av \
	--include='*.py' --include='*.pxd' --include='*.h')

.PHONY: demo test lint sanitized-build sanitize fuzz wheel package clean

demo: $(VENV)/built
	$(BIN)/scd-av analyze samples/demo.mpg --keyframes out --html out/demo.html

test: $(VENV)/tools
	$(BIN)/pytest -n auto

lint: $(VENV)/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip "setuptools>=77" "cython>=3.1"

# An editable install, so only a change to compiled code needs it again.
$(VENV)/built: pyproject.toml $(COMPILED) | $(BIN)/python
	@echo "Compiling; this takes a minute or two."
	find scd_av -name '*.cpython-*.so' -delete # Python would prefer these to the new ones.
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q scd_av cli
	touch $@

$(VENV)/tools: $(VENV)/built
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

# $(call sanitized,folder,compiler,sanitizers): a copy of the package, built with checks.
sanitized = CC=$(2) LDSHARED="$(2) -shared" CFLAGS="-fsanitize=$(3) -fno-sanitize-recover=all" \
	$(BIN)/python setup.py --quiet build --build-lib build/$(1) --build-temp build/$(1)-objects
# Python itself frees little at exit. Noting who made each allocation would take most of the time.
CHECKED := ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16

sanitized-build: $(VENV)/built
	SCD_AV_OPTIMISATION=-O1 $(call sanitized,sanitized,gcc,address$(COMMA)undefined)

sanitize: $(VENV)/tools sanitized-build
	$(CHECKED) PYTHONPATH=build/sanitized \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	$(BIN)/pytest --capture=sys tests/bitstream tests/kernels tests/media/test_program_streams.py \
		tests/media/test_transport_streams.py \
		tests/detectors/test_fusion_features.py tests/detectors/test_local_features.py

fuzz: $(VENV)/tools
	$(BIN)/python -m pip install --quiet atheris
	$(call sanitized,fuzzing,clang,address$(COMMA)undefined$(COMMA)fuzzer-no-link \
		-fno-sanitize-coverage=trace-cmp)
	for target in $(FUZZ_TARGETS); do \
	$(CHECKED) PYTHONPATH=build/fuzzing:tests OPENBLAS_NUM_THREADS=1 \
	LD_PRELOAD="$$($(BIN)/python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so" \
	$(BIN)/python -P -m helpers.fuzz_$$target build/fuzz-corpus-$$target -artifact_prefix=build/ \
		-max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=10 || exit 1; done

# The wheel is built from the sdist, which shows that the sdist is complete. In an isolated
# environment, Cython would write the checkout's C again, even while `sanitize` is compiling it.
wheel: | $(BIN)/python
	$(BIN)/python -m pip install --quiet build auditwheel patchelf
	rm -rf dist build/wheel
	$(BIN)/python -m build --quiet --no-isolation --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl
	mv build/wheel/*.tar.gz dist

# Installs the wheel in a clean environment, where nothing may be compiled, and tries it.
package: wheel
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; $(PYTHON) -m venv "$$away"; \
	"$$away/bin/pip" install --quiet --only-binary :all: dist/*.whl; \
	"$$away/bin/python" tests/try_wheel.py samples/demo.mpg

clean:
	rm -rf build dist out *.egg-info $(VENV)/built
	find scd_av -name '*.so' -delete

COMMA := ,
