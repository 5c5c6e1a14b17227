# Each target does its own set-up. BUILD is the build folder; CMAKE_FLAGS go to CMake.
BUILD ?= build
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CMAKE_FLAGS ?=
# A command that the tests run under, such as a GPU simulator.
TEST_RUNNER ?=

VENV = $(abspath $(BUILD))/venv
PACKAGES = build-packages
# For the sanitizers and fuzzers. ThreadSanitizer understands only LLVM's OpenMP.
LLVM ?= 19

.PHONY: all configure python demo test bench peers packages test-packages sanitize fuzz clean

all: configure
	cmake --build $(BUILD) -j $(JOBS) --target kfbank_program

configure:
	@sh cmake/install-dependencies.sh
	cmake -S . -B $(BUILD) $(if $(wildcard $(BUILD)/CMakeCache.txt),,-G Ninja) $(CMAKE_FLAGS)

# Adds the Python module to the build, if its tools can be had.
python: configure
	@sh cmake/install-dependencies.sh python3-dev python3-venv
	@if sh cmake/python-environment.sh $(VENV) tests/python/requirements.txt; \
	then cmake $(BUILD) -DKFBANK_PYTHON=ON -DPython_EXECUTABLE=$(VENV)/bin/python; \
	else echo "kfbank: skipped the Python module, whose packages could not be installed"; fi

demo: configure
	cmake --build $(BUILD) -j $(JOBS) --target kfbank_program demo
	@$(BUILD)/kfbank devices
	@$(BUILD)/examples/demo $(BUILD)/demo-report.html

test: python
	cmake --build $(BUILD) -j $(JOBS)
	KFBANK_CACHE=$(abspath $(BUILD))/kernel-cache $(TEST_RUNNER) ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure --no-tests=error

bench: python
	cmake --build $(BUILD) -j $(JOBS) --target bench_step bench_compile bench_estimators bench_study eigen_peer _core
	$(BUILD)/bench/bench_step
	$(BUILD)/bench/bench_compile
	$(BUILD)/bench/bench_estimators
	$(BUILD)/bench/bench_study
	$(VENV)/bin/python bench/program.py $(BUILD)/kfbank
	PYTHONPATH=$(BUILD)/python $(VENV)/bin/python bench/data_paths.py $(BUILD)/kfbank
	$(VENV)/bin/python bench/growth.py $(BUILD)/kfbank
	OMP_NUM_THREADS=1 PYTHONPATH=$(BUILD)/python $(VENV)/bin/python bench/peers.py $(BUILD)
	PYTHONPATH=$(BUILD)/python $(VENV)/bin/python bench/functions.py
	PYTHONPATH=$(BUILD)/python $(VENV)/bin/python bench/fits.py

# The libraries that `make bench` compares with if they are there. They take some gigabytes.
peers: python
	sh cmake/python-environment.sh $(VENV) bench/peers.txt

# A portable build, and its .deb.
packages:
	@sh cmake/install-dependencies.sh dpkg-dev file
	$(MAKE) BUILD=$(PACKAGES) CMAKE_FLAGS="-DKFBANK_INSTRUCTION_SETS=portable -DKFBANK_MPI=OFF $(CMAKE_FLAGS)"
	cpack --config $(PACKAGES)/CPackConfig.cmake -B $(PACKAGES)

test-packages: packages python
	@sh cmake/install-dependencies.sh qemu-user
	cmake --build $(PACKAGES) --target simulated_log
	KFBANK_BUILD=$(PACKAGES) KFBANK_RUNNER="$(TEST_RUNNER)" $(VENV)/bin/python -m pytest -v tests/packages

build-address: SANITIZE = -DKFBANK_SANITIZE=address,undefined -DKFBANK_FUZZ=ON
build-thread: SANITIZE = -DKFBANK_SANITIZE=thread
.PHONY: build-address build-thread
build-address build-thread:
	@sh cmake/install-dependencies.sh clang-$(LLVM) llvm-$(LLVM) libomp-$(LLVM)-dev libclang-rt-$(LLVM)-dev
	cmake -S . -B $@ -G Ninja -DCMAKE_CXX_COMPILER=clang++-$(LLVM) $(SANITIZE) \
	  -DKFBANK_CUDA=OFF -DKFBANK_MPI=OFF -DKFBANK_BENCHMARKS=OFF -DKFBANK_INSTALL=OFF
	cmake --build $@ -j $(JOBS)

# LLVM's OpenMP leaks a block of its own when a team grows, as it does in one test. Another test
# limits the size of files, which ThreadSanitizer cannot start under. The longest runs in the
# interpreter would take it too long.
sanitize: build-address build-thread
	ctest --test-dir build-address -j $(JOBS) --output-on-failure -E AnyNumberOfThreads
	ASAN_OPTIONS=detect_leaks=0 ctest --test-dir build-address --output-on-failure -R AnyNumberOfThreads
	TSAN_OPTIONS=ignore_noninstrumented_modules=1 ctest --test-dir build-thread -j $(JOBS) --output-on-failure \
	  -E "AFullDisk|Interpreter.(cli|numerics|robot|tracking)"

fuzz: build-address
	ctest --test-dir build-address -j $(JOBS) --output-on-failure -C Fuzz -R Fuzz

clean:
	rm -rf $(BUILD) $(PACKAGES) build-address build-thread
