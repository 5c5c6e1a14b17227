# kfbank_add_models(<target> HEADERS <file>... [MODELS <type>...] [FUSE <motion>+<sensor>...])
#
# Compiles motion models and sensors for all methods, forms, precisions and back ends, and adds them
# to <target>. Any two models work together; FUSE also gives a pair one kernel for its whole step.
#
#   kfbank_add_models(app HEADERS pendulum.hpp MODELS Pendulum<> FUSE "Pendulum<>+Camera<>")

include(${CMAKE_CURRENT_LIST_DIR}/CpuKernels.cmake)

function(kfbank_write_source target file header includes body)
  file(CONFIGURE OUTPUT ${file} @ONLY CONTENT "// Written by kfbank_add_models().
#include \"${header}\"
${includes}
${body}")
  target_sources(${target} PRIVATE ${file})
  set_property(SOURCE ${file} TARGET_DIRECTORY ${target} APPEND PROPERTY INCLUDE_DIRECTORIES
               ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/..)
endfunction()

# One file for each instruction set, with that set in place of SET in the body.
function(kfbank_write_cpu_sources target stem header includes body)
  kfbank_instruction_sets(sets)
  foreach(set IN LISTS sets)
    string(REPLACE "<SET>" "<kfbank::detail::InstructionSet::${set}>" text "${body}")
    kfbank_write_source(${target} ${stem}_${set}.cpp ${header} "${includes}" "${text}")
    kfbank_kernel_flags(flags ${set})
    set_property(SOURCE ${stem}_${set}.cpp TARGET_DIRECTORY ${target} APPEND PROPERTY COMPILE_OPTIONS
                 ${flags})
  endforeach()
endfunction()

# The C++ template arguments for the build's instruction sets.
function(kfbank_set_arguments variable)
  kfbank_instruction_sets(sets)
  list(TRANSFORM sets PREPEND kfbank::detail::InstructionSet::)
  list(JOIN sets "," arguments)
  set(${variable} ${arguments} PARENT_SCOPE)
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

  get_target_property(library_has_cuda kfbank::kfbank KFBANK_HAS_CUDA)
  set(with_cuda OFF)
  if(library_has_cuda AND CMAKE_CUDA_COMPILER_LOADED)
    set(with_cuda ON)
  elseif(library_has_cuda)
    message(STATUS "kfbank: the models of ${target} are for the CPU only; for the GPU too, "
                   "call enable_language(CUDA) before kfbank_add_models()")
  endif()

  kfbank_set_arguments(sets)
  set(kernels "")
  set(choices "")
  foreach(model IN LISTS compiled)
    set(signature "const ${detail}::KernelSet* ${detail}::kernels_of")
    string(APPEND kernels "template ${signature}<RUNNER, ${model}>();\n")
    string(APPEND choices "template <> ${signature}<${detail}::CpuRunner, ${model}>() {\n"
           "  return kernels_for_this_cpu<InstructionSets<${sets}>, ${model}>();\n}\n")
    if(NOT with_cuda)
      string(APPEND choices "template <> ${signature}<${detail}::CudaRunner, ${model}>() { return nullptr; }\n")
    endif()
  endforeach()

  get_property(calls TARGET ${target} PROPERTY KFBANK_MODEL_CALLS)
  list(LENGTH calls call)
  set_property(TARGET ${target} APPEND PROPERTY KFBANK_MODEL_CALLS ${call})
  set_property(TARGET ${target} APPEND PROPERTY KFBANK_MODELS ${arg_MODELS})
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/models/${target}_${call})

  kfbank_write_source(${target} ${stem}_types.cpp kfbank/detail/describe.hpp "${includes}"
                      "${choices}${types}")
  string(REPLACE RUNNER "${detail}::PackRunner<SET>" body "${kernels}")
  kfbank_write_cpu_sources(${target} ${stem} host/simd/kernels.hpp "${includes}" "${body}")
  if(with_cuda)
    string(REPLACE RUNNER ${detail}::CudaRunner body "${kernels}")
    kfbank_write_source(${target} ${stem}_cuda.cu kernels/stages.cuh "${includes}" "${body}")
    set_target_properties(${target} PROPERTIES CUDA_RUNTIME_LIBRARY Shared)
  endif()
  if(NOT target STREQUAL "kfbank")
    set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES kfbank::kfbank)
  endif()
endfunction()
