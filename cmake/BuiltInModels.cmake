# The built-in models, compiled as a user's would be. Each call is one file for each back end, and
# the groups take about the same time, so that a build spreads over the cores.
set(headers kfbank/models/motion.hpp kfbank/models/sensors.hpp)

# expand(<variable> <template> <argument>...) lists kfbank::<template><<argument>>.
function(expand variable template)
  list(TRANSFORM ARGN REPLACE "(.+)" "kfbank::${template}<\\1>")
  set(${variable} ${ARGN} PARENT_SCOPE)
endfunction()

expand(small_linear FixedLinearMotion 1 2 3 4 5 6)
expand(large_linear FixedLinearMotion 7 8)
expand(small_states detail::StateSize 1 2 3 4 5 6 7)
expand(large_states detail::StateSize 8 9)
expand(walks RandomWalk 1 2 3)
expand(velocities ConstantVelocity 1 2 3)
expand(accelerations ConstantAcceleration 1 2 3)
expand(positions Position 1 2 3)

kfbank_add_models(kfbank HEADERS ${headers} MODELS kfbank::CoordinatedTurn<>
                  FUSE "kfbank::CoordinatedTurn<> + kfbank::RangeBearing<>")
kfbank_add_models(kfbank HEADERS ${headers} MODELS ${velocities}
                  FUSE "kfbank::ConstantVelocity<2> + kfbank::Position<2>"
                       "kfbank::ConstantVelocity<3> + kfbank::Position<3>")
kfbank_add_models(kfbank HEADERS ${headers} MODELS ${large_linear})
kfbank_add_models(kfbank HEADERS ${headers} MODELS ${small_linear})
kfbank_add_models(kfbank KERNELS ${large_states})
kfbank_add_models(kfbank KERNELS ${small_states})
kfbank_add_models(kfbank HEADERS ${headers} MODELS ${walks} ${accelerations})
kfbank_add_models(kfbank HEADERS ${headers} KERNELS kfbank::detail::MatrixSensor
                  MODELS ${positions} kfbank::RangeBearing<> kfbank::RangeBearingRate<>
                         kfbank::RangeAzimuthElevation<>)
kfbank_add_models(kfbank HEADERS kfbank/models/boxes.hpp MODELS kfbank::MovingBox<> kfbank::BoxDetector<>)
kfbank_add_models(kfbank HEADERS kfbank/models/robots.hpp MODELS kfbank::VelocityMotion<> kfbank::WheelOdometry<>)
kfbank_add_models(kfbank HEADERS kfbank/models/robots.hpp
                  MODELS kfbank::PoseStep<> kfbank::LandmarkSensor<> kfbank::RelativePose<>)
set(shared_sizes)
foreach(states RANGE 1 9)
  expand(by_components detail::SharedSize ${states},1 ${states},2 ${states},3)
  list(APPEND shared_sizes ${by_components})
endforeach()
kfbank_add_models(kfbank HEADERS kfbank/detail/shared_step.hpp KERNELS ${shared_sizes})

# The kernels that belong to no model.
foreach(family Large Smoother Recovery Mixture)
  string(TOLOWER ${family} name)
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/models/${name})
  set(body "namespace kfbank::detail {\n")
  foreach(type float double)
    string(APPEND body "template const ${family}Kernels<${type}>& ${name}_kernels<TEAMS, ${type}>();\n")
  endforeach()
  string(REPLACE TEAMS "PackTeams<SET>" for_cpu "${body}}\n")
  kfbank_write_cpu_sources(kfbank ${stem} host/simd/teams.hpp "" "${for_cpu}")
  if(KFBANK_HAS_CUDA)
    string(REPLACE TEAMS CudaTeams for_cuda "${body}}\n")
    kfbank_write_source(kfbank ${stem}_cuda.cu kernels/teams.cuh "" "${for_cuda}")
  endif()
endforeach()
