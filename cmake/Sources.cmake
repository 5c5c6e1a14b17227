# The library's hand-written sources, and the program.
set(reference_sources host/reference/engine.cpp host/reference/models.cpp host/reference/textbook.cpp
    host/reference/tracking.cpp host/reference/trial.cpp host/reference/information.cpp
    host/reference/mixture.cpp host/reference/mixture_engine.cpp host/reference/smoothing.cpp
    host/reference/matching.cpp host/reference/slam.cpp)
target_sources(kfbank PRIVATE
  host/bank/any_model.cpp host/bank/backends.cpp host/bank/bank.cpp host/bank/checks.cpp
  host/bank/evaluate.cpp host/bank/linear.cpp host/bank/names.cpp host/bank/planner.cpp host/bank/shapes.cpp
  host/bank/stages.cpp host/bank/tile_engine.cpp
  host/simd/device.cpp host/simd/staging.cpp host/simd/trial.cpp host/simd/trial_loops.cpp
  host/mixture/bank.cpp host/mixture/spec.cpp host/mixture/steps.cpp host/mixture/tile_engine.cpp
  host/robots/checks.cpp host/robots/hypotheses.cpp host/robots/landmark_localizer.cpp
  host/robots/laser_localizer.cpp host/robots/laser_map.cpp host/robots/lines.cpp
  host/robots/matcher.cpp host/robots/particles.cpp host/robots/point_index.cpp host/robots/slam.cpp
  host/robots/slam_engine.cpp host/simd/robots.cpp
  host/report/chart.cpp host/report/page.cpp
  host/study/report.cpp host/study/sample.cpp host/study/summary.cpp
  host/study/analysis.cpp host/study/batches.cpp host/study/run.cpp host/study/spec.cpp
  host/study/sweep.cpp host/study/verdict.cpp
  host/support/quantiles.cpp host/support/text.cpp
  host/simd/forecast.cpp host/simd/tracking.cpp
  host/tracking/assignment.cpp host/tracking/augmenting.cpp host/tracking/birth_prior.cpp
  host/tracking/contest.cpp host/tracking/identities.cpp host/tracking/marginals.cpp
  host/tracking/mht.cpp host/tracking/packing.cpp host/tracking/rules.cpp host/tracking/scene.cpp
  host/tracking/scores.cpp host/tracking/shares.cpp host/tracking/single_scan.cpp host/tracking/summary.cpp
  host/tracking/tracker.cpp
  ${reference_sources})
kfbank_use_kernel_flags(kfbank host/simd/robots.cpp host/simd/forecast.cpp host/simd/staging.cpp host/simd/trial_loops.cpp)
# Eigen's inline functions depend on compiler flags. Under another name, the linker cannot mix the
# reference's copies with those of a program that was compiled for another instruction set.
set_source_files_properties(${reference_sources} PROPERTIES
                            COMPILE_DEFINITIONS "Eigen=kfbank_eigen;EIGEN_DONT_VECTORIZE;EIGEN_DONT_PARALLELIZE"
                            COMPILE_OPTIONS -O1)
if(KFBANK_HAS_CUDA)
  target_sources(kfbank PRIVATE
    host/cuda/device.cpp host/cuda/ferry.cpp host/cuda/runtime.cpp host/cuda/tracking.cpp
    host/cuda/trial.cpp kernels/primitives.cu kernels/robots.cu
    kernels/tracking.cu kernels/transfer.cu kernels/trial.cu)
endif()

# What the program does, apart from its command line. The tests link it too.
add_library(kfbank_jobs STATIC
  host/config/grid.cpp host/config/models.cpp host/config/setting.cpp host/config/study.cpp
  host/config/toml.cpp host/config/imm.cpp host/config/writer.cpp
  host/fit/fit.cpp host/fit/knobs.cpp host/fit/maximise.cpp
  host/logs/carmen.cpp host/logs/config.cpp host/logs/journey.cpp host/logs/report.cpp
  host/logs/tables.cpp
  host/io/cells.cpp host/io/files.cpp host/io/records.cpp host/io/table.cpp
  host/scans/config.cpp host/scans/mot.cpp host/scans/recording.cpp host/scans/report.cpp
  host/scans/run.cpp host/scans/scoring.cpp host/scans/simulate.cpp host/scans/writer.cpp
  host/series/config.cpp host/series/dataset.cpp host/series/estimate.cpp host/series/lanes.cpp
  host/series/projection.cpp host/series/report.cpp host/series/results.cpp host/series/start.cpp)
target_include_directories(kfbank_jobs PUBLIC .)
target_link_libraries(kfbank_jobs PUBLIC kfbank fmt::fmt PRIVATE kfbank::toml ZLIB::ZLIB)

set(program_sources host/cli/devices.cpp host/cli/filter.cpp host/cli/fit.cpp host/cli/main.cpp
    host/cli/robots.cpp host/cli/scene.cpp
    host/cli/study.cpp host/cli/track.cpp host/cli/world.cpp)
add_executable(kfbank_program ${program_sources})
set_target_properties(kfbank_program PROPERTIES OUTPUT_NAME kfbank)
target_compile_definitions(kfbank_program PRIVATE KFBANK_VERSION="${PROJECT_VERSION}")
target_link_libraries(kfbank_program PRIVATE kfbank_jobs kfbank::cli11 kfbank::json)
target_link_libraries(kfbank_program PRIVATE OpenMP::OpenMP_CXX)
target_compile_definitions(kfbank_program PRIVATE KFBANK_HAS_MPI=$<BOOL:${MPI_CXX_FOUND}>)
if(MPI_CXX_FOUND)
  target_link_libraries(kfbank_program PRIVATE MPI::MPI_CXX)
endif()
# These do little work, and take three times as long to compile optimised.
set_source_files_properties(${program_sources} host/config/grid.cpp host/config/models.cpp
  host/config/imm.cpp host/logs/config.cpp host/series/config.cpp host/config/study.cpp host/config/toml.cpp host/scans/config.cpp host/study/report.cpp PROPERTIES COMPILE_OPTIONS -O0)
