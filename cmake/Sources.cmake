# The library's hand-written sources.
kfbank_sources(sources host/support host/compiler host/backends host/backends/cpu host/estimators/* host/app/report)
set(for_each_set interpreter_loops robots staging study_loops)
list(TRANSFORM for_each_set REPLACE ".+" "host/backends/cpu/\\0.cpp")
list(REMOVE_ITEM sources ${for_each_set} host/backends/cpu/x86.cpp)
# `kfbank compile` prints CUDA source in any build.
set(cuda_generator host/backends/cuda/source.cpp host/backends/cuda/spills.cpp)
target_sources(kfbank PRIVATE ${sources} ${cuda_generator})

kfbank_instruction_sets(sets)
list(TRANSFORM sets PREPEND kfbank::detail::InstructionSet:: OUTPUT_VARIABLE arguments)
list(JOIN arguments "," arguments)
# For C++ alone: nvcc would split the value at its commas.
target_compile_definitions(kfbank PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:KFBANK_LIBRARY_SETS=${arguments}>")
foreach(set IN LISTS sets)
  add_library(kfbank_${set} OBJECT ${for_each_set})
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
  kernels/filter/trace.cpp kernels/filter/update.cpp kernels/study/information.cpp kernels/study/stages.cpp kernels/tracking/forecast.cpp
  host/backends/cpu/x86.cpp kernels/filter/traced_information.cpp kernels/fit/slopes.cpp
  kernels/mixture/traced_imm.cpp kernels/smoother/traced_rts.cpp)
target_compile_definitions(kfbank_tracing PRIVATE KFBANK_TRACING)
target_compile_options(kfbank_tracing PRIVATE -O1 $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
target_include_directories(kfbank_tracing PRIVATE include .)
target_link_libraries(kfbank_tracing PRIVATE fmt::fmt kfbank::xbyak)
set_target_properties(kfbank_tracing PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 7)
target_sources(kfbank PRIVATE $<TARGET_OBJECTS:kfbank_tracing> kernels/filter/binding.cpp)

# The text of the generated CUDA kernels' frames goes into the library.
set(embedded "#pragma once\n\nnamespace kfbank::detail::embedded {\n")
foreach(path kernels/cuda/frame.cuh kernels/cuda/history_frame.cuh kernels/cuda/spill_frame.cuh
             kernels/cuda/study_frame.cuh kernels/study/philox.hpp)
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
kfbank_sources(sources host/backends/reference)
add_library(kfbank_reference OBJECT ${sources})
target_compile_definitions(kfbank_reference PRIVATE Eigen=kfbank_eigen EIGEN_DONT_VECTORIZE
                           EIGEN_DONT_PARALLELIZE KFBANK_HAS_CUDA=$<BOOL:${KFBANK_HAS_CUDA}>)
target_compile_options(kfbank_reference PRIVATE -O1)
target_include_directories(kfbank_reference PRIVATE include .)
target_link_libraries(kfbank_reference PRIVATE Eigen3::Eigen fmt::fmt OpenMP::OpenMP_CXX)
kfbank_compile_by_folder(kfbank_reference)
target_sources(kfbank PRIVATE $<TARGET_OBJECTS:kfbank_reference>)

if(KFBANK_HAS_CUDA)
  kfbank_sources(sources host/backends/cuda kernels/cuda)
  list(REMOVE_ITEM sources ${cuda_generator})
  target_sources(kfbank PRIVATE ${sources})
  foreach(code IN LISTS KFBANK_GPU_CODES)
    target_compile_options(kfbank PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:--generate-code=arch=compute_75,code=${code}>")
  endforeach()
endif()
kfbank_compile_by_folder(kfbank)
