foreach(name crossing demo first_bank first_tracker moving_objects wrong_start)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE kfbank::kfbank)
endforeach()

add_subdirectory(own_model)
add_subdirectory(nonlinear_study)

if(KFBANK_HAS_CUDA)
  add_executable(own_kernel own_kernel.cu)
  target_link_libraries(own_kernel PRIVATE kfbank::kfbank)
endif()
