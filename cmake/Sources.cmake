# The library's hand-written sources.
target_sources(kfbank PRIVATE
  host/estimators/bank/any_model.cpp host/backends/backends.cpp host/estimators/bank/bank.cpp host/estimators/bank/checks.cpp
  host/estimators/bank/evaluate.cpp host/estimators/bank/linear.cpp host/estimators/bank/names.cpp host/estimators/bank/planner.cpp host/estimators/bank/shapes.cpp
  host/estimators/bank/saved_ring.cpp host/estimators/bank/shared_run.cpp host/estimators/bank/stages.cpp
  host/estimators/bank/resolution.cpp host/estimators/bank/sparsity.cpp host/estimators/bank/step_listing.cpp host/estimators/bank/structure.cpp host/estimators/bank/tile_engine.cpp
  host/compiler/disk_cache.cpp host/compiler/graph.cpp host/compiler/guards.cpp host/compiler/passes.cpp host/compiler/program.cpp
  host/compiler/registers.cpp host/compiler/schedule.cpp host/compiler/tracer.cpp
  host/backends/kernels.cpp host/backends/cuda/source.cpp
  host/backends/cpu/interpreter.cpp host/backends/cpu/kernel.cpp host/backends/cpu/pack_code.cpp
  host/backends/cpu/pack_runner.cpp
  host/backends/cpu/device.cpp host/backends/cpu/dispatch.cpp host/support/instruction_set.cpp host/backends/cpu/study.cpp
  host/estimators/mixture/bank.cpp host/estimators/mixture/spec.cpp host/estimators/mixture/steps.cpp host/estimators/mixture/tile_engine.cpp
  host/estimators/robots/checks.cpp host/estimators/robots/hypotheses.cpp host/estimators/robots/landmark_localizer.cpp
  host/estimators/robots/laser_localizer.cpp host/estimators/robots/laser_map.cpp host/estimators/robots/lines.cpp
  host/estimators/robots/matcher.cpp host/estimators/robots/particles.cpp host/estimators/robots/point_index.cpp host/estimators/robots/slam.cpp
  host/estimators/robots/slam_engine.cpp
  host/app/report/chart.cpp host/app/report/page.cpp
  host/app/report/study.cpp host/estimators/study/sample.cpp host/app/report/study_summary.cpp
  host/estimators/study/analysis.cpp host/estimators/study/batches.cpp host/estimators/study/drift.cpp host/estimators/study/run.cpp host/estimators/study/spec.cpp
  host/estimators/study/sweep.cpp host/estimators/study/verdict.cpp
  host/support/archive.cpp host/support/output_file.cpp host/backends/saved_filters.cpp host/backends/version_one.cpp
  host/support/quantiles.cpp host/support/text.cpp
  host/backends/cpu/tracking.cpp
  host/estimators/tracking/assignment.cpp host/estimators/tracking/augmenting.cpp host/estimators/tracking/birth_prior.cpp
  host/estimators/tracking/checkpoint.cpp host/estimators/tracking/selection.cpp host/estimators/tracking/identities.cpp host/estimators/tracking/marginals.cpp
  host/estimators/tracking/mht.cpp host/estimators/tracking/packing.cpp host/estimators/tracking/rules.cpp host/estimators/tracking/scene.cpp
  host/estimators/tracking/scores.cpp host/estimators/tracking/shares.cpp host/estimators/tracking/single_scan.cpp host/estimators/tracking/summary.cpp
  host/estimators/tracking/tracker.cpp)

kfbank_instruction_sets(sets)
list(TRANSFORM sets PREPEND kfbank::detail::InstructionSet:: OUTPUT_VARIABLE arguments)
list(JOIN arguments "," arguments)
# For C++ alone: nvcc would split the value at its commas.
target_compile_definitions(kfbank PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:KFBANK_LIBRARY_SETS=${arguments}>")
foreach(set IN LISTS sets)
  add_library(kfbank_${set} OBJECT host/backends/cpu/interpreter_loops.cpp host/backends/cpu/robots.cpp host/backends/cpu/staging.cpp
              host/backends/cpu/study_loops.cpp)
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
foreach(path kernels/cuda/frame.cuh kernels/cuda/study_frame.cuh kernels/study/philox.hpp)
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
add_library(kfbank_reference OBJECT host/backends/reference/engine.cpp host/backends/reference/recovery.cpp host/backends/reference/square_root.cpp
  host/backends/reference/matching.cpp host/backends/reference/mixture.cpp host/backends/reference/mixture_engine.cpp
  host/backends/reference/models.cpp host/backends/reference/slam.cpp host/backends/reference/smoothing.cpp
  host/backends/reference/textbook.cpp host/backends/reference/tracking.cpp host/backends/reference/study.cpp)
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
    host/backends/cuda/device.cpp host/backends/cuda/host_transfer.cpp host/backends/cuda/runtime.cpp host/backends/cuda/tracking.cpp
    host/backends/cuda/study.cpp kernels/cuda/primitives.cu kernels/cuda/robots.cu
    kernels/cuda/tracking.cu kernels/cuda/transfer.cu kernels/cuda/study.cu)
endif()
kfbank_compile_by_folder(kfbank)
