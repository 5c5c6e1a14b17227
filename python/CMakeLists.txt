# The module is laid out as a package in this build folder, so that it imports without installing.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG REQUIRED)

set(sources src/arrays.cpp src/filters.cpp src/fit.cpp src/module.cpp src/settings.cpp src/study.cpp
    src/table_input.cpp src/tables.cpp src/tracker.cpp)
nanobind_add_module(_core NB_SUPPRESS_WARNINGS ${sources})
target_link_libraries(_core PRIVATE kfbank_jobs)
kfbank_compile_by_folder(_core)
target_compile_definitions(_core PRIVATE KFBANK_VERSION="${PROJECT_VERSION}")
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
if(KFBANK_HAS_CUDA)
  target_link_libraries(_core PRIVATE CUDA::cudart)
endif()

set(package ${CMAKE_CURRENT_BINARY_DIR}/kfbank)
# The last two are where NVIDIA's wheels put NVRTC.
set(libraries lib ../nvidia/cu13/lib ../nvidia/cuda_nvrtc/lib)
list(TRANSFORM libraries PREPEND "$ORIGIN/" OUTPUT_VARIABLE from_module)
list(TRANSFORM libraries PREPEND "$ORIGIN/../" OUTPUT_VARIABLE from_program)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH "${from_module}")

if(SKBUILD)
  set_target_properties(kfbank_program PROPERTIES INSTALL_RPATH "${from_program}")
  install(TARGETS _core DESTINATION kfbank)
  install(TARGETS kfbank_program DESTINATION kfbank/bin)
  kfbank_install_library(fmt::fmt kfbank/lib)
  kfbank_install_library(utf8proc kfbank/lib)
  if(KFBANK_HAS_CUDA)
    kfbank_install_library(CUDA::cudart kfbank/lib)
  endif()
else()
  file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/kfbank kfbank/*.py kfbank/*.pyi
       kfbank/py.typed)
  file(MAKE_DIRECTORY ${package}/bin)
  foreach(name IN LISTS files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/kfbank/${name} ${package}/${name} SYMBOLIC)
  endforeach()
  file(CREATE_LINK ${PROJECT_BINARY_DIR}/kfbank ${package}/bin/kfbank SYMBOLIC)
endif()
