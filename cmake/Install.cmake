# What `cmake --install` and CPack deliver. Every path in it is relative, so a prefix can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/kfbank)
set(runtime_dir ${CMAKE_INSTALL_LIBDIR}/kfbank)
set(source_dir ${CMAKE_INSTALL_DATADIR}/kfbank)

install(TARGETS kfbank EXPORT kfbank INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT kfbank NAMESPACE kfbank:: FILE kfbankTargets.cmake DESTINATION ${package_dir})
install(DIRECTORY include/kfbank TYPE INCLUDE)

install(FILES cmake/AddModels.cmake cmake/HeaderLibraries.cmake DESTINATION ${source_dir}/cmake)

# The CUDA runtime goes along, so that no toolkit is needed. It starts without a driver.
set(cudart "")
if(KFBANK_HAS_CUDA)
  set(cudart libcudart.so.${CUDAToolkit_VERSION_MAJOR})
  kfbank_install_library(CUDA::cudart ${runtime_dir})
endif()

configure_package_config_file(cmake/kfbankConfig.cmake.in kfbankConfig.cmake
                              INSTALL_DESTINATION ${package_dir} PATH_VARS runtime_dir source_dir)
# A program written against one release works with every later one.
write_basic_package_version_file(kfbankConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/kfbankConfig.cmake ${PROJECT_BINARY_DIR}/kfbankConfigVersion.cmake
        DESTINATION ${package_dir})

if(KFBANK_PROGRAM)
  file(RELATIVE_PATH to_runtime ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/kfbank)
  set_target_properties(kfbank_program PROPERTIES INSTALL_RPATH "$ORIGIN/${to_runtime}")
  install(TARGETS kfbank_program)
  install(DIRECTORY examples/configs DESTINATION ${source_dir})
endif()
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The kfbank developers")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Kalman filters, smoothers and trackers in batches: a C++ library and a program.")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev, libfmt-dev")
  if(KFBANK_HAS_CUDA)
    # NVIDIA's name for NVRTC, and Debian's. The CPU does without it.
    set(major ${CUDAToolkit_VERSION_MAJOR})
    set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "cuda-nvrtc-${major}-${CUDAToolkit_VERSION_MINOR} | libnvrtc${major}")
  endif()
  include(CPack)
endif()
