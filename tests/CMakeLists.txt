set(INSTALL_GTEST OFF)
kfbank_package(GTest 1.11 https://github.com/google/googletest v1.14.0)
include(GoogleTest)

add_library(test_support STATIC support/banks.cpp support/files.cpp support/paths.cpp)
target_compile_options(test_support PRIVATE -O0)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC kfbank::kfbank GTest::gtest_main)
target_compile_definitions(test_support PUBLIC
  KFBANK_PROGRAM="$<TARGET_FILE:kfbank_program>"
  KFBANK_CONFIGS="${PROJECT_SOURCE_DIR}/examples/configs")
add_dependencies(test_support kfbank_program)
kfbank_compile_by_folder(test_support)

# The tests' own code is not optimised: the work is in the library.
function(kfbank_add_test name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE test_support)
  target_compile_options(${name} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O0>)
  kfbank_compile_by_folder(${name})
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endfunction()

kfbank_add_test(bank_test bank/agreement_test.cpp bank/api_test.cpp bank/endurance_test.cpp
                bank/models_test.cpp bank/pitfalls_test.cpp bank/repeats_test.cpp bank/shared_test.cpp
                bank/trigonometry_test.cpp bank/udacity_test.cpp study/agreement_test.cpp study/theory_test.cpp tracking/agreement_test.cpp)
target_include_directories(bank_test PRIVATE ..)
target_link_libraries(bank_test PRIVATE kfbank::xsimd)
target_compile_definitions(bank_test PRIVATE
  "$<$<COMPILE_LANGUAGE:CXX>:KFBANK_BUILT_IN_MODELS=\"$<JOIN:$<TARGET_PROPERTY:kfbank,KFBANK_MODELS>, >\">")
set_source_files_properties(bank/trigonometry_test.cpp PROPERTIES COMPILE_DEFINITIONS KFBANK_THIS_SET=baseline)
set(models Unicycle Compass Glide Blend Medley Cascade)
list(TRANSFORM models REPLACE "(.+)" "kfbank::test::\\1<>")
kfbank_add_models(bank_test HEADERS support/models.hpp kfbank/models/sensors.hpp MODELS ${models}
                  FUSE "kfbank::test::Unicycle<> + kfbank::RangeBearing<>")

kfbank_add_test(estimator_test estimators/algebra_test.cpp estimators/mixture_test.cpp
                estimators/recovery_test.cpp estimators/smoother_test.cpp estimators/variants_test.cpp)
kfbank_add_models(estimator_test HEADERS support/noisy_models.hpp
                  MODELS kfbank::test::Buffeted<> kfbank::test::Tape<>)

kfbank_add_test(fit_test estimators/fit_test.cpp)
target_link_libraries(fit_test PRIVATE kfbank_jobs kfbank_config)

# The oracle's digits take too long without optimisation.
add_library(oracle STATIC numerics/oracle.cpp)
target_include_directories(oracle PRIVATE .)
target_link_libraries(oracle PRIVATE kfbank::boost)
kfbank_add_test(numerics_test numerics/hard_models.cpp numerics/hard_models_test.cpp)
target_link_libraries(numerics_test PRIVATE oracle)

kfbank_add_test(cli_test cli/cases_test.cpp cli/filter_test.cpp cli/real_data_test.cpp cli/study_test.cpp
                cli/track_test.cpp cli/track_scale_test.cpp cli/track_sensors_test.cpp cli/estimators_test.cpp
                cli/ordinary_files_test.cpp cli/machine_test.cpp)
target_compile_definitions(cli_test PRIVATE KFBANK_CASES="${CMAKE_CURRENT_SOURCE_DIR}/cases"
  KFBANK_MPIRUN="$<$<BOOL:${MPI_CXX_FOUND}>:${MPIEXEC_EXECUTABLE}>")

kfbank_add_test(tracking_test tracking/assignment_test.cpp tracking/pitfalls_test.cpp tracking/own_times_test.cpp
                tracking/sensors_test.cpp tracking/history_test.cpp tracking/crowds_test.cpp tracking/shared_test.cpp
                tracking/scores_test.cpp tracking/solvers_test.cpp tracking/tracker_test.cpp)
target_include_directories(tracking_test PRIVATE ..)

kfbank_add_test(robot_test cli/robots_test.cpp robots/laser_test.cpp robots/localizer_test.cpp
                robots/slam_test.cpp)
target_include_directories(robot_test PRIVATE ..)
target_compile_definitions(robot_test PRIVATE KFBANK_EXAMPLES="$<TARGET_FILE_DIR:simulated_log>")
add_dependencies(robot_test convert_mrclam convert_victoria_park simulated_log)

kfbank_package(rapidcheck "" https://github.com/emil-e/rapidcheck ff6af6fc683159deb51c543b065eba14dfcf329b)
kfbank_add_test(file_test files/checkpoint_test.cpp files/faults_test.cpp files/forms_test.cpp
                files/property_test.cpp)
target_link_libraries(file_test PRIVATE kfbank_jobs rapidcheck)
target_compile_definitions(file_test PRIVATE KFBANK_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/files/fixtures")
add_subdirectory(fuzz)

kfbank_add_test(compiler_test compiler/cli_test.cpp compiler/disk_cache_test.cpp compiler/elementary_test.cpp
                compiler/emulator.cpp compiler/kernels_test.cpp compiler/programs_test.cpp compiler/random_programs.cpp)
target_include_directories(compiler_test PRIVATE ..)
kfbank_add_models(compiler_test HEADERS compiler/models.hpp MODELS kfbank::test::KeptConstants<>)
target_compile_definitions(compiler_test PRIVATE KFBANK_GOLDEN="${CMAKE_CURRENT_SOURCE_DIR}/compiler/random_walk.txt")

kfbank_add_test(formula_test formulas/cli_test.cpp formulas/language_test.cpp formulas/models_test.cpp
                formulas/random_formulas.cpp formulas/study_test.cpp)
kfbank_add_models(formula_test HEADERS formulas/gusts.hpp MODELS kfbank::test::Gusts<>)

kfbank_add_test(allocation_test bank/allocation_test.cpp)
foreach(symbol malloc _Znwm _ZnwmSt11align_val_t cudaMalloc cudaMallocHost)
  target_link_options(allocation_test PRIVATE LINKER:--wrap=${symbol})
endforeach()

# All that runs on the CPU, once more in the interpreter, but for two tests that `make sanitize` treats apart.
foreach(name bank estimator fit numerics cli tracking robot file formula allocation)
  add_test(NAME Interpreter.${name}
           COMMAND ${name}_test --gtest_filter=-*/cuda*:*Cuda*:*/reference*:*AnyNumberOfThreads*:*AFullDisk*)
  set_tests_properties(Interpreter.${name} PROPERTIES ENVIRONMENT "KFBANK_INTERPRET=1;KFBANK_SEEDS=5")
endforeach()

# CTest ignores the exit code of a test whose output it matches, so the output has to show it.
function(kfbank_test_output name expected)
  add_test(NAME ${name} COMMAND sh -c "\"$@\" || echo \"failed with exit code $?\"" sh ${ARGN})
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}"
                       FAIL_REGULAR_EXPRESSION "failed with exit code")
endfunction()
function(kfbank_test_example name expected)
  kfbank_test_output(Example.${name} "${expected}" $<TARGET_FILE:${name}> ${ARGN})
  set_tests_properties(Example.${name} PROPERTIES SKIP_REGULAR_EXPRESSION "skipped")
endfunction()
kfbank_test_output(Example.AnExitCodeCounts "right output" sh -c "echo right output && exit 3")
set_tests_properties(Example.AnExitCodeCounts PROPERTIES WILL_FAIL ON)
kfbank_test_example(demo "200 filters agree.*matched is consistent.*report" demo-report.html)
kfbank_test_example(wrong_start "right start +consistent.*wrong start +overconfident")
kfbank_test_example(nonlinear_study "The spiral.*ukf +consistent.*most accurate: +ukf")
kfbank_test_example(formulas "known.*filter +consistent.*5% off.*filter +overconfident")
kfbank_test_example(first_bank "60 +-20 +3 +-1.*1000 ok")
kfbank_test_example(first_tracker "3[0-9][0-9] tracks.*MOTA 9[89]")
kfbank_test_example(tour "smoothed x 2.9999[0-9]*, resumed 8.*right door 1,.*cruising 0.525.*cost 6.*q=0.5 +consistent")
kfbank_test_example(crossing "GNN swaps and MHT does not")
kfbank_test_example(moving_objects "^(109[0-9]|1100) of 1100")
# These two are too long for a simulated GPU.
kfbank_test_example(slam_study " 3 +([6-9]|[1-9][0-9])\\.[0-9]+ +[234]\\.[0-9]+" 100 3)
kfbank_test_example(compare_localizers "EKF +RMSE 1.*UKF +RMSE 1.*particles +RMSE 1" 50 500)
set_tests_properties(Example.slam_study Example.compare_localizers PROPERTIES
                     ENVIRONMENT "CUDA_VISIBLE_DEVICES=;PTXSIM_DEVICES=0")
kfbank_test_example(pendulum "16 ok.*likeliest length: 1.3 m")

if(KFBANK_HAS_CUDA)
  kfbank_add_test(device_test bank/device_test.cu estimators/device_test.cu)
  target_compile_definitions(device_test PRIVATE EIGEN_NO_CUDA)
  kfbank_add_test(cuda_faults_test bank/cuda_faults_test.cu)
  target_compile_definitions(cuda_faults_test PRIVATE EIGEN_NO_CUDA)
  target_link_libraries(cuda_faults_test PRIVATE kfbank_jobs)
  target_link_options(cuda_faults_test PRIVATE LINKER:--wrap=cudaFuncGetAttributes,--wrap=cudaMemcpyAsync)
  kfbank_test_example(own_kernel "target 7 moves at 7 m/s")
endif()

if(KFBANK_PYTHON)
  foreach(name arrays dlpack functions jobs peers tables)
    add_test(NAME Python.${name} COMMAND ${Python_EXECUTABLE} -m pytest -p no:cacheprovider
             ${CMAKE_CURRENT_SOURCE_DIR}/python/test_${name}.py)
    set_tests_properties(Python.${name} PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)
  endforeach()
  add_test(NAME Streams COMMAND ${Python_EXECUTABLE} -m pytest -p no:cacheprovider
           ${CMAKE_CURRENT_SOURCE_DIR}/streams/test_streams.py)
  set_tests_properties(Streams PROPERTIES ENVIRONMENT KFBANK_BUILD=${PROJECT_BINARY_DIR})
  add_test(NAME Manual COMMAND ${Python_EXECUTABLE} -m pytest -p no:cacheprovider
           ${CMAKE_CURRENT_SOURCE_DIR}/manual/test_manual.py)
  set_tests_properties(Manual PROPERTIES ENVIRONMENT "KFBANK_BUILD=${PROJECT_BINARY_DIR};CUDA_VISIBLE_DEVICES=;PTXSIM_DEVICES=0")
  kfbank_test_output(Python.varying "2\\. 2\\. 2\\..*2\\. 2\\. 2\\."
                     ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/examples/varying.py)
  kfbank_test_output(Python.example "1000, 21, 4.*60\\. +-20\\. +3\\. +-1\\."
                     ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/examples/first_filter.py)
  kfbank_test_output(Python.pendulum "motion.length': [^ ]*1\\.(29|30)"
                     ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/examples/pendulum.py)
  kfbank_test_output(Python.table "b +-1\\.0 +1\\.0 +ok.*a +2\\.0 +-?0\\.0 +ok"
                     ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/examples/table.py)
  set_tests_properties(Python.table Python.varying Python.example Python.pendulum PROPERTIES
                       ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)
endif()
