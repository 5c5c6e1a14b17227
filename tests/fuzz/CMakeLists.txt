# Without KFBANK_FUZZ the fuzzers are only compiled, so that they keep up with the readers.
set(KFBANK_FUZZ_SECONDS 300 CACHE STRING "How long each fuzzer runs")
set(table_seeds ${CMAKE_CURRENT_SOURCE_DIR}/seeds/table)
set(logs_seeds ${CMAKE_CURRENT_SOURCE_DIR}/seeds/logs)
set(config_seeds ${PROJECT_SOURCE_DIR}/examples/configs)
set(checkpoint_seeds ${PROJECT_SOURCE_DIR}/tests/files/fixtures)

add_library(fuzz_entry OBJECT entry.cpp)
target_link_libraries(fuzz_entry PUBLIC kfbank_jobs)
foreach(name table logs config checkpoint)
  if(NOT KFBANK_FUZZ)
    target_sources(fuzz_entry PRIVATE ${name}.cpp)
    target_compile_options(fuzz_entry PRIVATE -O0)
    continue()
  endif()
  add_executable(fuzz_${name} ${name}.cpp)
  target_link_libraries(fuzz_${name} PRIVATE fuzz_entry)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${name})
  add_test(NAME Fuzz.${name} CONFIGURATIONS Fuzz
           COMMAND fuzz_${name} ${name} ${${name}_seeds} -max_total_time=${KFBANK_FUZZ_SECONDS}
                   -timeout=20 -print_final_stats=1)
  set_tests_properties(Fuzz.${name} PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1)
endforeach()

if(KFBANK_FUZZ)
  foreach(target kfbank_config kfbank_jobs)
    target_compile_options(${target} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
  set_property(SOURCE ${PROJECT_BINARY_DIR}/CMakeFiles/kfbank.dir/Unity/unity_storage_cxx.cxx
                      ${PROJECT_BINARY_DIR}/CMakeFiles/kfbank.dir/Unity/unity_tracking_cxx.cxx
               TARGET_DIRECTORY kfbank APPEND PROPERTY COMPILE_OPTIONS -fsanitize=fuzzer-no-link)
endif()
