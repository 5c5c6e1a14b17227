foreach(name crossing demo first_bank first_tracker formulas moving_objects tour wrong_start)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE kfbank::kfbank)
endforeach()

target_compile_options(tour PRIVATE -O0)

foreach(name convert_mrclam convert_victoria_park)
  add_executable(${name} robots/${name}.cpp)
endforeach()
foreach(name compare_localizers simulated_log slam_study)
  add_executable(${name} robots/${name}.cpp)
  target_link_libraries(${name} PRIVATE kfbank::kfbank)
endforeach()

add_subdirectory(own_model)
add_subdirectory(nonlinear_study)

if(KFBANK_HAS_CUDA)
  add_executable(own_kernel own_kernel.cu)
  target_link_libraries(own_kernel PRIVATE kfbank::kfbank)
endif()
