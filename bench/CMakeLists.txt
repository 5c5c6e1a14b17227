set(BENCHMARK_ENABLE_TESTING OFF)
kfbank_package(benchmark 1.6 https://github.com/google/benchmark v1.8.3)

add_library(bench_ratios STATIC ratios.cpp)
target_link_libraries(bench_ratios PUBLIC benchmark::benchmark PRIVATE fmt::fmt)

add_executable(bench_step step.cpp eigen_baseline.cpp)
target_link_libraries(bench_step PRIVATE kfbank::kfbank bench_ratios)

add_executable(bench_estimators estimators.cpp estimator_baselines.cpp)
target_link_libraries(bench_estimators PRIVATE kfbank::kfbank bench_ratios)

add_executable(study_baseline study_baseline.cpp)
target_link_libraries(study_baseline PRIVATE Eigen3::Eigen)
add_executable(bench_study study.cpp)
target_link_libraries(bench_study PRIVATE bench_ratios)
target_compile_definitions(bench_study PRIVATE
  BASELINE="$<TARGET_FILE:study_baseline>" PROGRAM="$<TARGET_FILE:kfbank_program>"
  CONFIG="${CMAKE_CURRENT_SOURCE_DIR}/study.toml")
add_dependencies(bench_study study_baseline kfbank_program)

# The baselines get the kernels' instruction set and floating-point freedoms, and -O3.
separate_arguments(flags NATIVE_COMMAND "${KFBANK_CPU_FLAGS}")
list(APPEND flags -O3 -fno-math-errno -fno-signed-zeros -fno-trapping-math -DEigen=baseline_eigen
     $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized> -Wno-array-bounds)
set_source_files_properties(eigen_baseline.cpp estimator_baselines.cpp study_baseline.cpp
                            PROPERTIES COMPILE_OPTIONS "${flags}")

add_executable(bench_traffic traffic.cpp)
target_link_libraries(bench_traffic PRIVATE kfbank::kfbank)
