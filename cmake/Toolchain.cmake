# Compilers and flags. All of it is scoped to this directory tree.

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  find_program(KFBANK_CCACHE ccache)
  if(KFBANK_CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
    # With relative paths, all checkouts share their objects.
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${KFBANK_CCACHE})
    set(CMAKE_CUDA_COMPILER_LAUNCHER ${CMAKE_CXX_COMPILER_LAUNCHER})
  endif()
endif()

# -O3 doubles the time that the host code takes to compile and gains nothing in it.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
# A project that names no build type still wants kfbank itself to be fast.
add_compile_options($<$<CONFIG:>:-O2>)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

set(KFBANK_HAS_CUDA OFF)
if(KFBANK_CUDA)
  if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
    find_program(CMAKE_CUDA_COMPILER nvcc PATHS /usr/local/cuda/bin)
  endif()
  if(CMAKE_CUDA_COMPILER OR DEFINED ENV{CUDACXX})
    find_package(CUDAToolkit 12.8 QUIET)
  endif()
  if(CUDAToolkit_FOUND)
    if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
      # PTX that any GPU since Turing can load. Machine code made from it spares the driver that: for
      # a package, of the common GPUs; else of those that are here, as far as nvcc knows them.
      set(CMAKE_CUDA_ARCHITECTURES 75-virtual CACHE STRING "")
      set(wanted 7.5 8.0 9.0 10.0 12.0)
      if(NOT KFBANK_INSTRUCTION_SETS STREQUAL "portable")
        execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                        OUTPUT_VARIABLE wanted ERROR_QUIET)
        string(REGEX MATCHALL "[0-9]+\\.[0-9]" wanted "${wanted}")
      endif()
      execute_process(COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} --list-gpu-code OUTPUT_VARIABLE known)
      string(REGEX MATCHALL "sm_[0-9]+" known "${known}")
      set(codes "")
      foreach(capability IN LISTS wanted)
        string(REPLACE "." "" number ${capability})
        if(sm_${number} IN_LIST known AND number GREATER_EQUAL 75)
          list(APPEND codes sm_${number})
        else()
          message(STATUS "kfbank: no machine code for the GPU of compute capability ${capability}")
        endif()
      endforeach()
      list(REMOVE_DUPLICATES codes)
      set(KFBANK_GPU_CODES "${codes}" CACHE STRING "The GPUs that get machine code, such as sm_80;sm_90")
    endif()
    set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
    enable_language(CUDA)
    set(KFBANK_HAS_CUDA ON)
  endif()
endif()
if(KFBANK_HAS_CUDA)
  message(STATUS "kfbank: CUDA ${CUDAToolkit_VERSION} for ${CMAKE_CUDA_ARCHITECTURES} ${KFBANK_GPU_CODES}")
else()
  message(STATUS "kfbank: no CUDA back end (it needs nvcc 12.8 or newer)")
endif()

if(PROJECT_IS_TOP_LEVEL)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra>"
                      "$<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-Wall,-Wextra>")
endif()
if(KFBANK_WERROR)
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Werror>
                      $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
endif()

if(KFBANK_SANITIZE)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-fsanitize=${KFBANK_SANITIZE};-fno-sanitize-recover=all>")
  add_link_options(-fsanitize=${KFBANK_SANITIZE})
endif()

# kfbank_sources(<variable> <folder>...) lists the C++ and CUDA sources that lie directly in them.
function(kfbank_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE for_the_host)
  list(TRANSFORM ARGN APPEND /*.cu OUTPUT_VARIABLE for_the_gpu)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${for_the_host} ${for_the_gpu})
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

# Compiles a target's sources folder by folder, each as one file. Parsing Eigen and the standard
# headers again for every source would take half of the host code's build and lint time.
function(kfbank_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # GCC would take the sources for headers.
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "^[a-z][a-z0-9/_]*\\.cpp$")
  foreach(source IN LISTS sources)
    get_filename_component(folder ${source} DIRECTORY)
    if(folder)
      string(MAKE_C_IDENTIFIER ${folder} group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()
