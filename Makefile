# Each target does its own set-up. BUILD is the build folder; CMAKE_FLAGS go to CMake.
BUILD ?= build
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CMAKE_FLAGS ?=
# A command that the tests run under, such as a GPU simulator.
TEST_RUNNER ?=

.PHONY: all configure demo test bench clean

all: configure
	cmake --build $(BUILD) -j $(JOBS) --target kfbank_program

configure:
	@sh cmake/install-dependencies.sh
	cmake -S . -B $(BUILD) $(if $(wildcard $(BUILD)/CMakeCache.txt),,-G Ninja) $(CMAKE_FLAGS)

demo: configure
	cmake --build $(BUILD) -j $(JOBS) --target kfbank_program demo
	@$(BUILD)/kfbank devices
	@$(BUILD)/examples/demo $(BUILD)/demo-report.html

test: configure
	cmake --build $(BUILD) -j $(JOBS)
	$(TEST_RUNNER) ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure --no-tests=error

bench: configure
	cmake --build $(BUILD) -j $(JOBS) --target bench_step bench_estimators bench_study
	$(BUILD)/bench/bench_step
	$(BUILD)/bench/bench_estimators
	$(BUILD)/bench/bench_study
	python3 bench/tracker.py $(BUILD)/kfbank

clean:
	rm -rf $(BUILD)
