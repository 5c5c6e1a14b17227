# Each dependency is the system's copy if there is one, and else a pinned release.
include(cmake/HeaderLibraries.cmake)

# kfbank_package(<name> <least version> <repository> <tag>): a library that has to be compiled.
macro(kfbank_package name version repository tag)
  find_package(${name} ${version} CONFIG QUIET)
  if(NOT ${name}_FOUND)
    message(STATUS "kfbank: fetching ${repository} ${tag}")
    FetchContent_Declare(${name} GIT_REPOSITORY ${repository} GIT_TAG ${tag})
    FetchContent_MakeAvailable(${name})
  endif()
endmacro()

find_package(OpenMP REQUIRED COMPONENTS CXX)
set(FMT_INSTALL ${KFBANK_INSTALL})
kfbank_package(fmt 8 https://github.com/fmtlib/fmt 9.1.0)
kfbank_find_eigen()
# xsimd 7 has another interface, and lacks this header.
kfbank_headers(kfbank::xsimd xsimd/types/xsimd_api.hpp https://github.com/xtensor-stack/xsimd 8.1.0 include)
kfbank_headers(kfbank::xbyak xbyak/xbyak.h https://github.com/herumi/xbyak v6.68 .)
kfbank_headers(kfbank::boost boost/math/distributions/chi_squared.hpp
               https://github.com/boostorg/math boost-1.84.0 include)

if(KFBANK_PROGRAM)
  find_package(ZLIB REQUIRED)
  find_library(KFBANK_UTF8PROC_LIBRARY utf8proc)
  find_path(KFBANK_UTF8PROC_INCLUDE utf8proc.h)
  if(KFBANK_UTF8PROC_LIBRARY AND KFBANK_UTF8PROC_INCLUDE)
    add_library(utf8proc UNKNOWN IMPORTED GLOBAL)
    set_target_properties(utf8proc PROPERTIES IMPORTED_LOCATION ${KFBANK_UTF8PROC_LIBRARY}
                          INTERFACE_INCLUDE_DIRECTORIES ${KFBANK_UTF8PROC_INCLUDE})
  else()
    set(UTF8PROC_INSTALL OFF CACHE BOOL "")
    kfbank_package(utf8proc 2.8 https://github.com/JuliaStrings/utf8proc v2.8.0)
  endif()
  if(KFBANK_MPI)
    set(MPI_CXX_SKIP_MPICXX ON)
    find_package(MPI QUIET COMPONENTS CXX)
  endif()
  kfbank_headers(kfbank::cli11 CLI/CLI.hpp https://github.com/CLIUtils/CLI11 v2.1.2 include)
  kfbank_headers(kfbank::json nlohmann/json.hpp https://github.com/nlohmann/json v3.11.2 include)
  kfbank_headers(kfbank::toml toml++/toml.h https://github.com/marzer/tomlplusplus v3.3.0 include)
endif()

# kfbank_install_library(<target> <folder> [<install argument>...]) installs a dependency, if it is
# a shared library, as one file under the name that the loader looks for.
function(kfbank_install_library target folder)
  get_target_property(type ${target} TYPE)
  if(type MATCHES "STATIC|INTERFACE")
    return()
  endif()
  get_target_property(path ${target} LOCATION)
  file(REAL_PATH ${path} path)
  string(REGEX MATCH "[^/]+\\.so\\.[0-9]+" name ${path})
  install(FILES ${path} DESTINATION ${folder} RENAME ${name} ${ARGN})
endfunction()
