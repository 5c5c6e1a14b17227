# How the CPU's kernels are compiled: their instruction sets and their flags.
include(CheckCXXSourceCompiles)

# kfbank_instruction_sets(<variable>) lists the sets that KFBANK_INSTRUCTION_SETS stands for.
function(kfbank_instruction_sets variable)
  set(wanted ${KFBANK_INSTRUCTION_SETS})
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    set(wanted baseline)
  elseif(wanted STREQUAL "portable")
    set(wanted baseline avx2 avx512)
  elseif(NOT wanted OR wanted STREQUAL "native")
    set(CMAKE_REQUIRED_FLAGS -march=native)
    set(CMAKE_REQUIRED_QUIET ON)
    set(avx2_test "__AVX2__ && __FMA__ && __BMI2__")
    set(avx512_test "__AVX512BW__ && __AVX512CD__ && __AVX512DQ__ && __AVX512VL__")
    set(wanted baseline)
    foreach(set avx2 avx512)
      check_cxx_source_compiles("static_assert(${${set}_test}, \"\"); int main() {}" KFBANK_CPU_HAS_${set})
      if(KFBANK_CPU_HAS_${set})
        set(wanted ${set})
      endif()
    endforeach()
  elseif(NOT wanted MATCHES "^((baseline|avx2|avx512)(;|$))+$")
    message(FATAL_ERROR "KFBANK_INSTRUCTION_SETS is '${wanted}'; expected native, portable, or a list "
                        "from baseline, avx2 and avx512")
  endif()
  set(${variable} ${wanted} PARENT_SCOPE)
endfunction()

# kfbank_kernel_flags(<variable> <instruction set>)
function(kfbank_kernel_flags variable set)
  set(avx2_flag -march=x86-64-v3)
  set(avx512_flag -march=x86-64-v4)
  set(flags -DKFBANK_THIS_SET=${set} ${${set}_flag})
  # The first two let the compiler drop x + 0; NaN and infinity keep their meaning.
  list(APPEND flags -fno-signed-zeros -fno-trapping-math -O2 -fno-exceptions -fno-lto)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Tracking thousands of inlined temporaries would dominate the compile time, and gain nothing.
    list(APPEND flags -fpeel-loops -fstack-reuse=none -fno-var-tracking -fno-tree-pta
         --param=sccvn-max-alias-queries-per-access=100 -Wno-psabi)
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
  set(${variable} ${flags} PARENT_SCOPE)
endfunction()
