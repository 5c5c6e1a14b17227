# The program.

# Configs and the command line do little work, and take three times as long to compile optimised.
add_library(kfbank_config OBJECT host/config/grid.cpp host/config/imm.cpp host/config/models.cpp
  host/config/setting.cpp host/config/study.cpp host/config/toml.cpp host/config/toml_guard.cpp
  host/config/writer.cpp)
target_include_directories(kfbank_config PRIVATE .)
target_link_libraries(kfbank_config PRIVATE kfbank fmt::fmt kfbank::toml)
target_compile_options(kfbank_config PRIVATE -O0)

# What the program does, apart from its command line. The tests and the Python module link it too.
add_library(kfbank_jobs STATIC
  $<TARGET_OBJECTS:kfbank_config>
  host/fit/fit.cpp host/fit/knobs.cpp host/fit/maximise.cpp
  host/logs/carmen.cpp host/logs/config.cpp host/logs/journey.cpp host/logs/report.cpp
  host/logs/tables.cpp
  host/io/cells.cpp host/io/dates.cpp host/io/header.cpp host/io/records.cpp host/io/table.cpp
  host/io/text_file.cpp host/io/time_column.cpp
  host/scans/config.cpp host/scans/mot.cpp host/scans/recording.cpp host/scans/report.cpp
  host/scans/run.cpp host/scans/scoring.cpp host/scans/simulate.cpp host/scans/writer.cpp
  host/series/config.cpp host/series/dataset.cpp host/series/estimate.cpp host/series/lanes.cpp
  host/series/projection.cpp host/series/report.cpp host/series/results.cpp host/series/start.cpp)
target_include_directories(kfbank_jobs PUBLIC .)
target_link_libraries(kfbank_jobs PUBLIC kfbank fmt::fmt OpenMP::OpenMP_CXX PRIVATE ZLIB::ZLIB)

set(program_sources host/cli/compile.cpp host/cli/devices.cpp host/cli/filter.cpp host/cli/fit.cpp host/cli/main.cpp
    host/cli/robots.cpp host/cli/scene.cpp
    host/cli/study.cpp host/cli/track.cpp host/cli/world.cpp)
add_executable(kfbank_program ${program_sources})
set_target_properties(kfbank_program PROPERTIES OUTPUT_NAME kfbank)
target_compile_definitions(kfbank_program PRIVATE KFBANK_VERSION="${PROJECT_VERSION}")
target_link_libraries(kfbank_program PRIVATE kfbank_jobs kfbank::cli11 kfbank::json)
target_compile_definitions(kfbank_program PRIVATE KFBANK_HAS_MPI=$<BOOL:${MPI_CXX_FOUND}>)
if(MPI_CXX_FOUND)
  target_link_libraries(kfbank_program PRIVATE MPI::MPI_CXX)
endif()
target_compile_options(kfbank_program PRIVATE -O0)

foreach(target kfbank_config kfbank_jobs kfbank_program)
  kfbank_compile_by_folder(${target})
endforeach()
