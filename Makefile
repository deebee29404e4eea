PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

CXX_FILES := $(shell find cpp bench examples -name '*.cpp' -o -name '*.hpp')
CORE_FILES := CMakeLists.txt $(shell find cpp -type f -not -path 'cpp/tests/*')
CMAKE := cmake -G Ninja --log-level=WARNING -DLEVYFIT_WERROR=$(if $(CI),ON,OFF)

.PHONY: demo test test-python test-cpp test-packages lint format bench bench-filter bench-selection bench-cpp

demo: $(VENV)/.built
	levyfit demo

# The C++ tests compile on the cores that the Python tests leave idle.
test: $(VENV)/.built $(VENV)/.test
	$(MAKE) --jobs=2 --output-sync=target test-python test-cpp

test-python: $(VENV)/.built $(VENV)/.test
	pytest

# The unit tests run under the sanitizers, and the example against the installed library.
test-cpp: $(VENV)/.build
	$(CMAKE) -B build/checked -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-O1 \
	  -DLEVYFIT_TESTS=ON -DLEVYFIT_SANITIZE=ON -DCMAKE_REQUIRE_FIND_PACKAGE_GTest=$(if $(CI),ON,OFF)
	nice cmake --build build/checked
	ctest --test-dir build/checked --output-on-failure --parallel
	$(CMAKE) -B build/release
	nice cmake --build build/release
	cmake --install build/release --prefix build/installed > /dev/null
	cmake -G Ninja -S examples/cpp -B build/example -DCMAKE_PREFIX_PATH=$(CURDIR)/build/installed
	cmake --build build/example
	build/example/landau

test-packages: $(VENV)/.build
	bash .ci/packages

lint: $(VENV)/.built $(VENV)/.lint $(VENV)/.test
	ruff check
	ruff format --check
	mypy
	clang-format --dry-run --Werror $(CXX_FILES)

format: $(VENV)/.lint
	ruff check --fix-only
	ruff format
	clang-format -i $(CXX_FILES)

bench: $(VENV)/.built $(VENV)/.bench
	python bench/speed.py
	python bench/reading.py

# `particles` needs an older numpy than levyfit does.
bench-filter: $(VENV)/.built
	$(PYTHON) -m venv build/particles
	build/particles/bin/pip install --quiet particles
	python bench/filter_speed.py build/particles/bin/python $(GRIP)

bench-selection: $(VENV)/.built
	$(PYTHON) -m venv build/peers
	build/peers/bin/pip install --quiet pysindy StochasticForceInference
	python bench/selection.py build/peers/bin/python

bench-cpp: $(VENV)/.build
	$(CMAKE) -B build/bench -DLEVYFIT_BENCHMARKS=ON
	cmake --build build/bench --target run_benchmarks

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)
	python -m pip install --quiet 'pip>=25.1'

$(VENV)/.build $(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	pip install --quiet --group $*
	touch $@

$(VENV)/.built: $(VENV)/.build $(CORE_FILES)
	pip install --quiet --no-build-isolation --editable . -Cbuild-dir=build/python \
	  -Ccmake.define.LEVYFIT_WERROR=$(if $(CI),ON,OFF)
	touch $@
