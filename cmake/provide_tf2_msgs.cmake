# The ROS 2 wheels have no tf2_msgs. Where it is missing, build the one message of it that /tf needs.
find_package(tf2_msgs QUIET)
if(NOT tf2_msgs_FOUND)
  include(ExternalProject)
  set(tf2_prefix "${PROJECT_BINARY_DIR}/tf2_msgs_install")
  ExternalProject_Add(tf2_msgs_fallback
    SOURCE_DIR "${CMAKE_CURRENT_LIST_DIR}/tf2_msgs"
    CMAKE_ARGS
      "-DCMAKE_INSTALL_PREFIX=${tf2_prefix}"
      "-DPython3_EXECUTABLE=${Python3_EXECUTABLE}"
      -DBUILD_TESTING=OFF)
  install(DIRECTORY "${tf2_prefix}/" DESTINATION . USE_SOURCE_PERMISSIONS)
endif()
