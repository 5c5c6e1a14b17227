# kfbank_add_models(<target> HEADERS <file>... MODELS <type>...)
#
# Adds motion models and sensors to <target>. Their code is compiled to record itself, and the library
# makes the kernels of any pair of models from that when it first needs them.
#
#   kfbank_add_models(app HEADERS pendulum.hpp MODELS Pendulum<> Camera<>)
#
# `FUSE <motion>+<sensor>...` is accepted and has no effect: every pair is fused.

function(kfbank_add_models target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "HEADERS;MODELS;FUSE")
  if(arg_UNPARSED_ARGUMENTS OR NOT (arg_MODELS OR arg_FUSE))
    message(FATAL_ERROR "expected kfbank_add_models(<target> HEADERS <file>... MODELS <type>...)")
  endif()

  set(source "// Written by kfbank_add_models().\n#include \"kfbank/detail/describe.hpp\"\n")
  foreach(header IN LISTS arg_HEADERS)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${header})
      set(header ${CMAKE_CURRENT_SOURCE_DIR}/${header})
    endif()
    string(APPEND source "#include \"${header}\"\n")
  endforeach()
  set(detail kfbank::detail)
  foreach(model IN LISTS arg_MODELS)
    string(REGEX REPLACE "^kfbank::|<>$" "" name "${model}")
    string(APPEND source
           "template <> inline constexpr std::string_view ${detail}::model_name<${model}>{\"${name}\"};\n"
           "template const ${detail}::ModelType& ${detail}::compiled_by_kfbank_add_models<${model}>();\n")
  endforeach()

  get_property(calls TARGET ${target} PROPERTY KFBANK_MODEL_CALLS)
  list(LENGTH calls call)
  set_property(TARGET ${target} APPEND PROPERTY KFBANK_MODEL_CALLS ${call})
  set_property(TARGET ${target} APPEND PROPERTY KFBANK_MODELS ${arg_MODELS})
  set(file ${CMAKE_CURRENT_BINARY_DIR}/models/${target}_${call}.cpp)
  file(CONFIGURE OUTPUT ${file} @ONLY CONTENT "${source}")
  target_sources(${target} PRIVATE ${file})
  set_property(SOURCE ${file} TARGET_DIRECTORY ${target} APPEND PROPERTY COMPILE_DEFINITIONS KFBANK_TRACING)
  if(NOT target STREQUAL "kfbank")
    set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES kfbank::kfbank)
  endif()
endfunction()
