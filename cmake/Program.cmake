# The program.

# Configs and the command line do little work, and take three times as long to compile optimised.
kfbank_sources(sources host/app/config)
add_library(kfbank_config STATIC ${sources})
target_include_directories(kfbank_config PRIVATE .)
target_link_libraries(kfbank_config PRIVATE kfbank fmt::fmt kfbank::toml)
target_compile_options(kfbank_config PRIVATE -O0)

# What the program does, apart from its command line. The tests and the Python module link it too.
kfbank_sources(sources host/app/io host/app/filter host/app/fit host/app/track host/app/stream
               host/app/localize host/app/check)
add_library(kfbank_jobs STATIC ${sources})
target_include_directories(kfbank_jobs PUBLIC .)
target_link_libraries(kfbank_jobs PUBLIC kfbank fmt::fmt OpenMP::OpenMP_CXX PRIVATE kfbank_config ZLIB::ZLIB utf8proc)
target_link_libraries(kfbank_config PRIVATE kfbank_jobs)

kfbank_sources(sources host/app/cli)
add_executable(kfbank_program ${sources})
set_target_properties(kfbank_program PROPERTIES OUTPUT_NAME kfbank)
target_compile_definitions(kfbank_program PRIVATE KFBANK_VERSION="${PROJECT_VERSION}")
target_link_libraries(kfbank_program PRIVATE kfbank_jobs kfbank::cli11 kfbank::json)
target_compile_definitions(kfbank_program PRIVATE KFBANK_HAS_MPI=$<BOOL:${MPI_CXX_FOUND}>)
if(MPI_CXX_FOUND)
  target_link_libraries(kfbank_program PRIVATE MPI::MPI_CXX)
endif()
target_compile_options(kfbank_program PRIVATE -O0)
# Of each template's copies the linker keeps the first, which must be an optimised one.
target_link_options(kfbank_program PRIVATE
  "LINKER:--whole-archive,$<TARGET_FILE:kfbank_jobs>,$<TARGET_FILE:kfbank>,--no-whole-archive")

foreach(target kfbank_config kfbank_jobs kfbank_program)
  kfbank_compile_by_folder(${target})
endforeach()
