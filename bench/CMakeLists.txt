set(BENCHMARK_ENABLE_TESTING OFF)
kfbank_package(benchmark 1.6 https://github.com/google/benchmark v1.8.3)

add_executable(bench_step step.cpp eigen_baseline.cpp ratios.cpp)
target_link_libraries(bench_step PRIVATE kfbank::kfbank benchmark::benchmark fmt::fmt)
# The baseline gets the kernels' instruction set and floating-point freedoms, and -O3.
separate_arguments(cpu_flags NATIVE_COMMAND "${KFBANK_CPU_FLAGS}")
set_source_files_properties(eigen_baseline.cpp PROPERTIES COMPILE_OPTIONS
  "${cpu_flags};-O3;-fno-math-errno;-fno-signed-zeros;-fno-trapping-math;-DEigen=baseline_eigen;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")

add_executable(bench_traffic traffic.cpp)
target_link_libraries(bench_traffic PRIVATE kfbank::kfbank)
