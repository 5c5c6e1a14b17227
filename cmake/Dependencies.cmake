# Each dependency is the system's copy if there is one, and else a pinned release.
include(FetchContent)

# kfbank_headers(<target> <header> <repository> <tag> <include folder> [<system path suffix>])
# A header-only library as an imported target. Its own build files are never run.
function(kfbank_headers target header repository tag folder)
  if(TARGET ${target})
    return()
  endif()
  string(MAKE_C_IDENTIFIER ${target} name)
  string(TOLOWER ${name} name)
  find_path(KFBANK_${name}_INCLUDE ${header} PATH_SUFFIXES ${ARGN})
  set(directory ${KFBANK_${name}_INCLUDE})
  if(NOT directory)
    message(STATUS "kfbank: fetching ${repository} ${tag}")
    FetchContent_Declare(${name} GIT_REPOSITORY ${repository} GIT_TAG ${tag} GIT_SHALLOW ON
                         SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(${name})
    set(directory ${${name}_SOURCE_DIR}/${folder})
  endif()
  add_library(${target} INTERFACE IMPORTED GLOBAL)
  target_include_directories(${target} INTERFACE ${directory})
endfunction()

# kfbank_package(<name> <least version> <repository> <tag>): a library that has to be compiled.
macro(kfbank_package name version repository tag)
  find_package(${name} ${version} CONFIG QUIET)
  if(NOT ${name}_FOUND)
    message(STATUS "kfbank: fetching ${repository} ${tag}")
    FetchContent_Declare(${name} GIT_REPOSITORY ${repository} GIT_TAG ${tag} GIT_SHALLOW ON)
    FetchContent_MakeAvailable(${name})
  endif()
endmacro()

find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(ZLIB REQUIRED)
if(KFBANK_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
kfbank_package(fmt 8 https://github.com/fmtlib/fmt 9.1.0)
kfbank_headers(Eigen3::Eigen Eigen/Core https://gitlab.com/libeigen/eigen 3.4.0 . eigen3)
kfbank_headers(Boost::headers boost/math/distributions/chi_squared.hpp
               https://github.com/boostorg/math boost-1.84.0 include)
kfbank_headers(kfbank::cli11 CLI/CLI.hpp https://github.com/CLIUtils/CLI11 v2.1.2 include)
kfbank_headers(kfbank::json nlohmann/json.hpp https://github.com/nlohmann/json v3.11.2 include)
kfbank_headers(kfbank::toml toml++/toml.h https://github.com/marzer/tomlplusplus v3.3.0 include)
# xsimd 7 has another interface, and lacks this header.
kfbank_headers(kfbank::xsimd xsimd/types/xsimd_api.hpp https://github.com/xtensor-stack/xsimd 8.1.0
               include)
