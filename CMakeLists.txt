cmake_minimum_required(VERSION 3.21)
project(tumblest_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/provide_tf2_msgs.cmake)

option(TUMBLEST_CPP_MESSAGES "Also build the messages for C++ nodes" ON)
if(NOT TUMBLEST_CPP_MESSAGES)
  include(cmake/skip_cpp_generators.cmake)
endif()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
# After the call above, which imports further packages for the service.
include(cmake/drop_missing_includes.cmake)
# Jazzy exports the folder of numpy's headers, which CMake refuses where the environment is inside the checkout.
set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
# Its sources clash when they are compiled as one, as setup.py asks for the rest.
set_property(TARGET ${PROJECT_NAME}__rosidl_generator_c PROPERTY UNITY_BUILD OFF)

# ament_python_install_package can be called once per name, and rosidl has made that call.
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}" PATTERN __pycache__ EXCLUDE)
install(PROGRAMS scripts/tumblest scripts/tumblest_node DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/tumblest DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
