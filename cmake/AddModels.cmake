# kfbank_add_models(<target> HEADERS <file>... [MODELS <type>...] [FUSE <motion>+<sensor>...])
#
# Compiles motion models and sensors for all methods, forms, precisions and back ends, and adds them
# to <target>. Any two models work together; FUSE also gives a pair one kernel for its whole step.
#
#   kfbank_add_models(app HEADERS pendulum.hpp MODELS Pendulum<> FUSE "Pendulum<>+Camera<>")

# Gives source files the flags of the CPU kernels.
function(kfbank_use_kernel_flags target)
  separate_arguments(flags NATIVE_COMMAND "${KFBANK_CPU_FLAGS}")
  # The first two let the compiler drop x + 0; NaN and infinity keep their meaning.
  list(APPEND flags -fno-signed-zeros -fno-trapping-math -O2 -fno-exceptions)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Tracking the lifetimes of thousands of inlined temporaries would dominate the compile time.
    list(APPEND flags -fpeel-loops -fstack-reuse=none -fno-var-tracking -Wno-psabi)
    # By default only small arrays are broken up into registers.
    list(APPEND flags --param=sra-max-scalarization-size-Ospeed=65536)
    if(CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
      # GCC 12 warns about the placeholder operands inside its own AVX-512 intrinsics.
      list(APPEND flags -Wno-maybe-uninitialized -Wno-uninitialized)
    endif()
  endif()
  get_target_property(xsimd kfbank::xsimd INTERFACE_INCLUDE_DIRECTORIES)
  if(NOT xsimd IN_LIST CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES)
    list(APPEND flags -isystem${xsimd})
  endif()
  set_property(SOURCE ${ARGN} TARGET_DIRECTORY ${target} APPEND PROPERTY COMPILE_OPTIONS ${flags})
endfunction()

function(kfbank_write_source target file header includes body)
  file(CONFIGURE OUTPUT ${file} @ONLY CONTENT "// Written by kfbank_add_models().
#include \"${header}\"
${includes}
${body}")
  target_sources(${target} PRIVATE ${file})
  set_property(SOURCE ${file} TARGET_DIRECTORY ${target} APPEND PROPERTY INCLUDE_DIRECTORIES
               ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/..)
endfunction()

function(kfbank_add_models target)
  # KERNELS is for the library's own stages that belong to no model.
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "HEADERS;MODELS;FUSE;KERNELS")
  if(arg_UNPARSED_ARGUMENTS OR NOT (arg_MODELS OR arg_FUSE OR arg_KERNELS))
    message(FATAL_ERROR "expected kfbank_add_models(<target> HEADERS <file>... MODELS <type>...)")
  endif()

  set(includes "")
  foreach(header IN LISTS arg_HEADERS)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${header})
      set(header ${CMAKE_CURRENT_SOURCE_DIR}/${header})
    endif()
    string(APPEND includes "#include \"${header}\"\n")
  endforeach()

  set(detail kfbank::detail)
  set(lookup ${detail}::compiled_by_kfbank_add_models)
  set(compiled ${arg_MODELS} ${arg_KERNELS})
  set(types "")
  foreach(model IN LISTS arg_MODELS)
    string(REGEX REPLACE "^kfbank::|<>$" "" name "${model}")
    string(APPEND types
           "template <> inline constexpr std::string_view ${detail}::model_name<${model}>{\"${name}\"};\n"
           "template const ${detail}::ModelType& ${lookup}<${model}>();\n")
  endforeach()
  foreach(pair IN LISTS arg_FUSE)
    if(NOT pair MATCHES "^ *([^+]*[^+ ]) *\\+ *([^+]*[^+ ]) *$")
      message(FATAL_ERROR "FUSE has '${pair}'; expected <motion>+<sensor>")
    endif()
    set(fused "${detail}::Fused<${CMAKE_MATCH_1}, ${CMAKE_MATCH_2}>")
    set(arguments "")
    foreach(model "${CMAKE_MATCH_1}" "${CMAKE_MATCH_2}")
      if(NOT model IN_LIST arg_MODELS)
        string(APPEND types "extern template const ${detail}::ModelType& ${lookup}<${model}>();\n")
      endif()
      string(APPEND arguments "${lookup}<${model}>(), ")
    endforeach()
    list(LENGTH compiled number)
    list(APPEND compiled "${fused}")
    string(APPEND types "static const ${detail}::FusedPair pair_${number}(${arguments}"
                        "${detail}::compiled_kernels<${fused}>());\n")
  endforeach()

  set(kernels "")
  foreach(model IN LISTS compiled)
    string(APPEND kernels "template const ${detail}::KernelSet* ${detail}::kernels_of<RUNNER, ${model}>();\n")
  endforeach()

  get_property(calls TARGET ${target} PROPERTY KFBANK_MODEL_CALLS)
  list(LENGTH calls call)
  set_property(TARGET ${target} APPEND PROPERTY KFBANK_MODEL_CALLS ${call})
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/models/${target}_${call})

  if(types)
    kfbank_write_source(${target} ${stem}_types.cpp kfbank/detail/describe.hpp "${includes}" "${types}")
  endif()
  string(REPLACE RUNNER ${detail}::CpuRunner body "${kernels}")
  kfbank_write_source(${target} ${stem}_cpu.cpp host/simd/kernels.hpp "${includes}" "${body}")
  kfbank_use_kernel_flags(${target} ${stem}_cpu.cpp)
  if(KFBANK_HAS_CUDA)
    if(NOT CMAKE_CUDA_COMPILER_LOADED)
      message(FATAL_ERROR "kfbank was built with CUDA, so your own models need it too: "
                          "call enable_language(CUDA) before kfbank_add_models()")
    endif()
    string(REPLACE RUNNER ${detail}::CudaRunner body "${kernels}")
    kfbank_write_source(${target} ${stem}_cuda.cu kernels/stages.cuh "${includes}" "${body}")
    set_target_properties(${target} PROPERTIES CUDA_RUNTIME_LIBRARY Shared)
  endif()
  if(NOT target STREQUAL "kfbank")
    set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES kfbank::kfbank)
  endif()
endfunction()
