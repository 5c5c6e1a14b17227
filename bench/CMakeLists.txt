set(BENCHMARK_ENABLE_TESTING OFF)
kfbank_package(benchmark 1.6 https://github.com/google/benchmark v1.8.3)

add_library(bench_ratios STATIC bounds.cpp matrices.cpp ratios.cpp)
target_link_libraries(bench_ratios PUBLIC benchmark::benchmark fmt::fmt kfbank::kfbank OpenMP::OpenMP_CXX)
target_include_directories(bench_ratios PUBLIC ..)

add_executable(bench_step step.cpp eigen_baseline.cpp)
target_link_libraries(bench_step PRIVATE bench_ratios OpenMP::OpenMP_CXX)
if(KFBANK_HAS_CUDA)
  target_sources(bench_step PRIVATE plain_kernel.cu)
  target_link_libraries(bench_step PRIVATE CUDA::cudart)
endif()
if(KFBANK_TESTS)
  add_test(NAME Benchmark.ContestantsAgree COMMAND bench_step --check)
endif()

add_executable(bench_compile compile.cpp)
target_link_libraries(bench_compile PRIVATE bench_ratios)

# For peers.py.
add_library(eigen_peer MODULE eigen_peer.cpp)
target_link_libraries(eigen_peer PRIVATE Eigen3::Eigen OpenMP::OpenMP_CXX)

add_executable(bench_estimators estimators.cpp estimator_baselines.cpp)
target_link_libraries(bench_estimators PRIVATE bench_ratios)

add_executable(study_baseline study_baseline.cpp)
target_link_libraries(study_baseline PRIVATE Eigen3::Eigen)
add_executable(bench_study study.cpp)
target_link_libraries(bench_study PRIVATE bench_ratios)
target_compile_definitions(bench_study PRIVATE
  BASELINE="$<TARGET_FILE:study_baseline>" PROGRAM="$<TARGET_FILE:kfbank_program>"
  CONFIG="${CMAKE_CURRENT_SOURCE_DIR}/study.toml")
add_dependencies(bench_study study_baseline kfbank_program)

# The baselines get all that this CPU has, the kernels' floating-point freedoms, and -O3. Only where
# the library is kept from AVX-512, so are they.
set(flags -march=native -O3 -fno-math-errno -fno-signed-zeros -fno-trapping-math -DEigen=baseline_eigen
     $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized> -Wno-array-bounds)
kfbank_instruction_sets(sets)
if("avx2" IN_LIST sets AND NOT "avx512" IN_LIST sets)
  list(APPEND flags -mno-avx512f)
endif()
set_source_files_properties(bounds.cpp eigen_baseline.cpp eigen_peer.cpp estimator_baselines.cpp study_baseline.cpp
                            PROPERTIES COMPILE_OPTIONS "${flags}")
# Eigen's inverse of a 4 × 4 matrix keeps signs in zeros.
set_property(SOURCE eigen_baseline.cpp APPEND PROPERTY COMPILE_OPTIONS -fsigned-zeros)

if(KFBANK_HAS_CUDA)
  add_executable(bench_traffic traffic.cpp)
  target_link_libraries(bench_traffic PRIVATE bench_ratios CUDA::cudart)
endif()
