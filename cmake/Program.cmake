# The program.

# Configs and the command line do little work, and take three times as long to compile optimised.
add_library(kfbank_config OBJECT host/app/config/grid.cpp host/app/config/imm.cpp host/app/config/models.cpp
  host/app/config/setting.cpp host/app/config/study.cpp host/app/config/toml.cpp host/app/config/toml_guard.cpp
  host/app/config/writer.cpp)
target_include_directories(kfbank_config PRIVATE .)
target_link_libraries(kfbank_config PRIVATE kfbank fmt::fmt kfbank::toml)
target_compile_options(kfbank_config PRIVATE -O0)

# What the program does, apart from its command line. The tests and the Python module link it too.
add_library(kfbank_jobs STATIC
  $<TARGET_OBJECTS:kfbank_config>
  host/app/fit/fit.cpp host/app/fit/free_parameters.cpp host/estimators/fit/maximise.cpp
  host/app/localize/carmen.cpp host/app/localize/config.cpp host/app/localize/journey.cpp host/app/localize/report.cpp
  host/app/localize/tables.cpp
  host/app/io/cells.cpp host/app/io/dates.cpp host/app/io/header.cpp host/app/io/records.cpp host/app/io/table.cpp
  host/app/io/text_file.cpp host/app/io/time_column.cpp
  host/app/track/config.cpp host/app/track/mot.cpp host/app/track/recording.cpp host/app/track/report.cpp
  host/app/track/run.cpp host/app/track/scoring.cpp host/app/track/simulate.cpp host/app/track/writer.cpp
  host/app/filter/config.cpp host/app/filter/dataset.cpp host/app/filter/estimate.cpp host/app/filter/lanes.cpp
  host/app/filter/projection.cpp host/app/filter/report.cpp host/app/filter/results.cpp host/app/filter/start.cpp)
target_include_directories(kfbank_jobs PUBLIC .)
target_link_libraries(kfbank_jobs PUBLIC kfbank fmt::fmt OpenMP::OpenMP_CXX PRIVATE ZLIB::ZLIB)

set(program_sources host/app/cli/compile.cpp host/app/cli/devices.cpp host/app/cli/filter.cpp host/app/cli/fit.cpp host/app/cli/main.cpp
    host/app/cli/robots.cpp host/app/cli/scene.cpp
    host/app/cli/study.cpp host/app/cli/track.cpp host/app/cli/world.cpp)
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
