cmake_minimum_required(VERSION 3.16)
project(astroslam_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(dependencies builtin_interfaces geometry_msgs sensor_msgs std_msgs)
foreach(dependency ${dependencies})
  find_package(${dependency} REQUIRED)
endforeach()

# rosidl takes a type's namespace from its folder, so the files are named from the parent.
file(GLOB messages RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS "*.msg")
get_filename_component(here "${CMAKE_CURRENT_SOURCE_DIR}" REALPATH)  # a workspace has a link to it
list(TRANSFORM messages PREPEND "${here}/..:msg/")
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${dependencies})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
