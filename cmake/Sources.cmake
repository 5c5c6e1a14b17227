# The library's hand-written sources.
target_sources(kfbank PRIVATE
  host/bank/any_model.cpp host/bank/backends.cpp host/bank/bank.cpp host/bank/checks.cpp
  host/bank/evaluate.cpp host/bank/linear.cpp host/bank/names.cpp host/bank/planner.cpp host/bank/shapes.cpp
  host/bank/saved_tape.cpp host/bank/shared_run.cpp host/bank/stages.cpp
  host/bank/resolution.cpp host/bank/sparsity.cpp host/bank/step_listing.cpp host/bank/structure.cpp host/bank/tile_engine.cpp
  host/compiler/disk_cache.cpp host/compiler/graph.cpp host/compiler/guards.cpp host/compiler/passes.cpp host/compiler/program.cpp
  host/compiler/registers.cpp host/compiler/schedule.cpp host/compiler/tracer.cpp
  host/backends/kernels.cpp host/backends/cuda/source.cpp
  host/backends/cpu/interpreter.cpp host/backends/cpu/kernel.cpp host/backends/cpu/pack_code.cpp
  host/backends/cpu/pack_runner.cpp
  host/simd/device.cpp host/simd/dispatch.cpp host/simd/instruction_sets.cpp host/simd/trial.cpp
  host/mixture/bank.cpp host/mixture/spec.cpp host/mixture/steps.cpp host/mixture/tile_engine.cpp
  host/robots/checks.cpp host/robots/hypotheses.cpp host/robots/landmark_localizer.cpp
  host/robots/laser_localizer.cpp host/robots/laser_map.cpp host/robots/lines.cpp
  host/robots/matcher.cpp host/robots/particles.cpp host/robots/point_index.cpp host/robots/slam.cpp
  host/robots/slam_engine.cpp
  host/report/chart.cpp host/report/page.cpp
  host/study/report.cpp host/study/sample.cpp host/study/summary.cpp
  host/study/analysis.cpp host/study/batches.cpp host/study/drift.cpp host/study/run.cpp host/study/spec.cpp
  host/study/sweep.cpp host/study/verdict.cpp
  host/storage/archive.cpp host/storage/output_file.cpp host/storage/saved_filters.cpp host/storage/version_one.cpp
  host/support/quantiles.cpp host/support/text.cpp
  host/simd/tracking.cpp
  host/tracking/assignment.cpp host/tracking/augmenting.cpp host/tracking/birth_prior.cpp
  host/tracking/checkpoint.cpp host/tracking/contest.cpp host/tracking/identities.cpp host/tracking/marginals.cpp
  host/tracking/mht.cpp host/tracking/packing.cpp host/tracking/rules.cpp host/tracking/scene.cpp
  host/tracking/scores.cpp host/tracking/shares.cpp host/tracking/single_scan.cpp host/tracking/summary.cpp
  host/tracking/tracker.cpp)

kfbank_instruction_sets(sets)
list(TRANSFORM sets PREPEND kfbank::detail::InstructionSet:: OUTPUT_VARIABLE arguments)
list(JOIN arguments "," arguments)
# For C++ alone: nvcc would split the value at its commas.
target_compile_definitions(kfbank PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:KFBANK_LIBRARY_SETS=${arguments}>")
foreach(set IN LISTS sets)
  add_library(kfbank_${set} OBJECT host/backends/cpu/interpreter_loops.cpp host/simd/robots.cpp host/simd/staging.cpp
              host/simd/trial_loops.cpp)
  kfbank_kernel_flags(flags ${set})
  target_compile_options(kfbank_${set} PRIVATE ${flags})
  target_include_directories(kfbank_${set} PRIVATE include .)
  target_link_libraries(kfbank_${set} PRIVATE OpenMP::OpenMP_CXX)
  target_sources(kfbank PRIVATE $<TARGET_OBJECTS:kfbank_${set}>)
endforeach()

# The interpreter gives the bits of the machine code, down to the sign of a zero.
set_source_files_properties(host/backends/cpu/interpreter_loops.cpp PROPERTIES COMPILE_OPTIONS -fsigned-zeros)

# What runs once for each kernel need not be optimised much.
add_library(kfbank_tracing OBJECT kernels/filter/prediction.cpp kernels/filter/shared_step.cpp
  kernels/filter/trace.cpp kernels/filter/update.cpp kernels/study/stages.cpp kernels/tracking/forecast.cpp
  host/backends/cpu/x86.cpp)
target_compile_definitions(kfbank_tracing PRIVATE KFBANK_TRACING)
target_compile_options(kfbank_tracing PRIVATE -O1 $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
target_include_directories(kfbank_tracing PRIVATE include .)
target_link_libraries(kfbank_tracing PRIVATE fmt::fmt kfbank::xbyak)
set_target_properties(kfbank_tracing PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
target_sources(kfbank PRIVATE $<TARGET_OBJECTS:kfbank_tracing> kernels/filter/binding.cpp)

# The text of the generated CUDA kernels' frames goes into the library.
set(embedded "#pragma once\n\nnamespace kfbank::detail::embedded {\n")
foreach(path kernels/cuda/frame.cuh kernels/cuda/study_frame.cuh include/kfbank/detail/trial/philox.hpp)
  get_filename_component(name ${path} NAME_WE)
  file(READ ${path} text)
  string(REGEX REPLACE "#(pragma once|include [^\n]*)\n" "" text "${text}")
  string(APPEND embedded "inline constexpr const char* ${name} = R\"cuda(${text})cuda\";\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
endforeach()
file(CONFIGURE OUTPUT embedded/embedded_sources.hpp @ONLY CONTENT "@embedded@}\n")
target_include_directories(kfbank PRIVATE ${PROJECT_BINARY_DIR}/embedded)

# Eigen's inline functions depend on compiler flags. Under another name, the linker cannot mix the
# reference's copies with those of a program that was compiled for another instruction set.
add_library(kfbank_reference OBJECT host/reference/engine.cpp host/reference/recovery.cpp host/reference/square_root.cpp
  host/reference/matching.cpp host/reference/mixture.cpp host/reference/mixture_engine.cpp
  host/reference/models.cpp host/reference/slam.cpp host/reference/smoothing.cpp
  host/reference/textbook.cpp host/reference/tracking.cpp host/reference/trial.cpp)
target_compile_definitions(kfbank_reference PRIVATE Eigen=kfbank_eigen EIGEN_DONT_VECTORIZE
                           EIGEN_DONT_PARALLELIZE KFBANK_HAS_CUDA=$<BOOL:${KFBANK_HAS_CUDA}>)
target_compile_options(kfbank_reference PRIVATE -O1)
target_include_directories(kfbank_reference PRIVATE include .)
target_link_libraries(kfbank_reference PRIVATE Eigen3::Eigen fmt::fmt OpenMP::OpenMP_CXX)
kfbank_compile_by_folder(kfbank_reference)
target_sources(kfbank PRIVATE $<TARGET_OBJECTS:kfbank_reference>)

if(KFBANK_HAS_CUDA)
  target_sources(kfbank PRIVATE
    host/backends/cuda/kernel.cpp host/backends/cuda/nvrtc.cpp
    host/cuda/device.cpp host/cuda/ferry.cpp host/cuda/runtime.cpp host/cuda/tracking.cpp
    host/cuda/trial.cpp kernels/primitives.cu kernels/robots.cu
    kernels/tracking.cu kernels/transfer.cu kernels/trial.cu)
endif()
kfbank_compile_by_folder(kfbank)
