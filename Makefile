PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

CXX_FILES := $(shell find cpp bench examples -name '*.cpp' -o -name '*.hpp')
CORE_FILES := CMakeLists.txt $(shell find cpp -type f -not -path 'cpp/tests/*')
CMAKE := cmake -G Ninja --log-level=WARNING -DLEVYFIT_WERROR=$(if $(CI),ON,OFF)

# Builds and runs the C++ unit tests in a variant: its name, and its options.
CHECK = $(CMAKE) -B build/$(1) -DLEVYFIT_TESTS=ON $(2) && cmake --build build/$(1) \
  && ctest --test-dir build/$(1) --output-on-failure --parallel 2

.PHONY: demo test test-slow test-sanitized test-example test-packages test-clang test-neon \
  test-slurm wheel docs site lint format bench bench-filter bench-selection bench-peers bench-cpp \
  bench-release bench-variation bench-systems bench-panels

demo: $(VENV)/.built
	levyfit demo

test: $(VENV)/.built $(VENV)/.test
	cmake --build build/python --target levyfit_tests
	ctest --test-dir build/python --output-on-failure --parallel 2
	pytest --numprocesses=auto --maxprocesses=4 -m "not slow"

test-slow: $(VENV)/.built $(VENV)/.test
	pytest --numprocesses=auto --maxprocesses=4 -m slow

test-sanitized: $(VENV)/.build
	$(call CHECK,sanitized,-DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-O1 -DLEVYFIT_SANITIZE=ON)

# Without OpenMP, as Apple's Clang is.
test-clang: $(VENV)/.build
	$(call CHECK,clang,-DCMAKE_CXX_COMPILER=clang++ -DCMAKE_DISABLE_FIND_PACKAGE_OpenMP=ON)

# This needs Debian's g++-aarch64-linux-gnu and qemu-user.
test-neon: $(VENV)/.build
	$(call CHECK,neon,--toolchain cpp/cmake/Aarch64.cmake)

# The C++ example, against the installed library.
test-example: $(VENV)/.build
	$(CMAKE) -B build/release
	cmake --build build/release
	cmake --install build/release --prefix build/installed > /dev/null
	cmake -G Ninja -S examples/cpp -B build/example -DCMAKE_PREFIX_PATH=$(CURDIR)/build/installed
	cmake --build build/example
	build/example/landau

# This needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: $(VENV)/.built $(VENV)/.test
	pip install --quiet dask-jobqueue
	bash tests/slurm/with_cluster.sh pytest tests/slurm/recipes.py

wheel: $(VENV)/.build $(VENV)/.wheel
	bash .ci/wheel

# This also rewrites the table of compatibility, and the output and figures within the pages.
docs: $(VENV)/.built $(VENV)/.docs
	python docs/compatibility.py
	python docs/run_examples.py
	$(MAKE) site

site: $(VENV)/.docs
	mkdocs build --strict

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

# This needs R with stabledist, and in BOOST the headers of Boost 1.87 or later.
BOOST ?= /usr/include
bench-peers: $(VENV)/.built
	$(PYTHON) -m venv build/jax && build/jax/bin/pip install --quiet levy-stable-jax
	$(PYTHON) -m venv build/pymle && build/pymle/bin/pip install --quiet pymle-diffusion statsmodels
	$(CXX) -std=c++20 -O3 -march=native -I$(BOOST) bench/foreign/boost_density.cpp -o build/boost_density
	python bench/foreign_peers.py
	python bench/batch_peers.py build/pymle/bin/python

# This needs R with TMB. SFI_PYTHON may name an interpreter that has StochasticForceInference.
bench-systems: $(VENV)/.built
	python bench/measured_systems.py
	python bench/measured_speed.py $(SFI_PYTHON)

bench-panels: $(VENV)/.built $(VENV)/.test
	python bench/panels.py
	python bench/panel_speed.py $(DATA)

# This needs R with TMB and stochvol.
bench-variation: $(VENV)/.built $(VENV)/.test
	python bench/variation.py
	python bench/variation_speed.py $(GRIP)

RELEASE ?= 4504605
bench-release: $(VENV)/.built
	$(PYTHON) -m venv build/$(RELEASE)
	build/$(RELEASE)/bin/pip install --quiet git+file://$(CURDIR)@$(RELEASE)
	python bench/release.py build/$(RELEASE)/bin/python

bench-cpp: $(VENV)/.build
	$(CMAKE) -B build/bench -DLEVYFIT_BENCHMARKS=ON
	cmake --build build/bench --target run_benchmarks

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)
	python -m pip install --quiet 'pip>=25.1'

$(addprefix $(VENV)/.,build test lint bench docs wheel): $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	pip install --quiet --no-compile --group $*
	touch $@

$(VENV)/.built: $(VENV)/.build $(CORE_FILES)
	pip install --quiet --no-compile --no-build-isolation --editable . -Cbuild-dir=build/python \
	  -Ccmake.define.LEVYFIT_TESTS=ON -Ccmake.define.LEVYFIT_WERROR=$(if $(CI),ON,OFF)
	touch $@
