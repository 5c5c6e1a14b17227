# Header-only dependencies: the system's copy if there is one, and else a pinned release.
include(FetchContent)

# kfbank_headers(<target> <header> <repository> <tag> <include folder> [<system path suffix>])
# Makes an imported target. The library's own build files are never run.
function(kfbank_headers target header repository tag folder)
  if(TARGET ${target})
    return()
  endif()
  string(MAKE_C_IDENTIFIER ${target} name)
  string(TOLOWER ${name} name)
  find_path(KFBANK_${name}_INCLUDE ${header} PATH_SUFFIXES ${ARGN})
  mark_as_advanced(KFBANK_${name}_INCLUDE)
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

# A user's project needs this one too.
function(kfbank_find_eigen)
  kfbank_headers(Eigen3::Eigen Eigen/Core https://gitlab.com/libeigen/eigen 3.4.0 . eigen3)
endfunction()
