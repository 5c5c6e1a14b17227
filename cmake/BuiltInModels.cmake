# The built-in models, added as a user's would be.
set(models)
foreach(states RANGE 1 8)
  list(APPEND models FixedLinearMotion<${states}>)
endforeach()
foreach(template RandomWalk ConstantVelocity ConstantAcceleration Position)
  list(APPEND models ${template}<1> ${template}<2> ${template}<3>)
endforeach()
foreach(template CoordinatedTurn RangeBearing RangeBearingRate RangeAzimuthElevation MovingBox BoxDetector
        VelocityMotion WheelOdometry PoseStep LandmarkSensor RelativePose)
  list(APPEND models ${template}<>)
endforeach()
list(TRANSFORM models PREPEND kfbank::)
kfbank_add_models(kfbank MODELS ${models} HEADERS kfbank/models/boxes.hpp kfbank/models/motion.hpp
                  kfbank/models/robots.hpp kfbank/models/sensors.hpp)
set_property(SOURCE ${CMAKE_CURRENT_BINARY_DIR}/models/kfbank_0.cpp APPEND PROPERTY COMPILE_OPTIONS -O1)
