set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The fast path crosses several files, and is only short once they are inlined into each other.
include(CheckIPOSupported)
check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)

set(TSMPI_SANITIZER "" CACHE STRING "Sanitizers for native-test, such as thread or address,undefined")
option(TSMPI_FUZZ "Instrument for libFuzzer, which needs Clang" OFF)
if(TSMPI_FUZZ)
  set(TSMPI_SANITIZER address,undefined,fuzzer-no-link)
endif()
if(TSMPI_SANITIZER)
  set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
  add_compile_options(-fsanitize=${TSMPI_SANITIZER} -fno-sanitize-recover=all -O1 -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${TSMPI_SANITIZER})
endif()
if(TSMPI_SANITIZER MATCHES address)
  add_compile_definitions(TSMPI_ADDRESS_SANITIZER)
endif()

add_compile_options(-fno-semantic-interposition -fno-plt -Wall -Wextra -Wshadow -Wconversion -Wno-missing-field-initializers)
# Packing neighbouring stores into vectors makes the loads that follow stall, all along the fast path.
add_compile_options(-fno-tree-slp-vectorize)
if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
  add_compile_options(-Wno-pass-failed)
  # It does not see that an atomic of a class is aligned, and calls the library.
  link_libraries(atomic)
endif()
include_directories(. include ${PROJECT_SOURCE_DIR}/build/generated)

find_package(Threads REQUIRED)

# With its own copy of the C++ library, an addon does not depend on the version that a host has.
# Some distributions package that copy separately, and the build must work without it too.
include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_LINK_OPTIONS -static-libstdc++)
check_cxx_source_compiles("#include <string>\nint main() { return std::stoi(\"0\"); }" HAS_STATIC_LIBSTDCXX)
if(HAS_STATIC_LIBSTDCXX AND NOT TSMPI_SANITIZER)
  add_link_options(${CMAKE_REQUIRED_LINK_OPTIONS})
endif()
unset(CMAKE_REQUIRED_LINK_OPTIONS)

# An addon exports only its entry points, so that its C++ library and Node's never mix.
set(ADDON_EXPORTS ${PROJECT_BINARY_DIR}/addon-exports.map)
file(GENERATE OUTPUT ${ADDON_EXPORTS}
  CONTENT "{ global: napi_register_module_v*; node_api_module_get_api_version_v*; local: *; };\n")

set(TSMPI_ADDON_FOLDER "" CACHE PATH "Where the addons go, if not into their packages")

# Builds packages/<package>/build/<package>.node.
function(add_addon package libraries)
  add_library(${package} MODULE ${ARGN} binding/cxx_runtime.cpp)
  target_link_libraries(${package} PRIVATE ${libraries})
  # Node unloads an addon with the last worker that used it, which would take a handler's code away.
  target_link_options(${package} PRIVATE -Wl,-z,nodelete)
  target_link_options(${package} PRIVATE -Wl,--version-script=${ADDON_EXPORTS} -Wl,--gc-sections)
  target_include_directories(${package} SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(${package} PRIVATE
    NAPI_VERSION=8
    NAPI_CPP_EXCEPTIONS
    NODE_ADDON_API_CPP_EXCEPTIONS_ALL
    NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS
    NODE_ADDON_API_DISABLE_DEPRECATED)
  set(folder ${TSMPI_ADDON_FOLDER})
  if(NOT folder)
    set(folder ${PROJECT_SOURCE_DIR}/packages/${package}/build)
    # A release build's addon for arm64 must not outlive the sources that it was built from.
    add_custom_command(TARGET ${package} POST_BUILD
      COMMAND ${CMAKE_COMMAND} -E remove ${folder}/${package}.arm64.node)
  endif()
  set_target_properties(${package} PROPERTIES PREFIX "" SUFFIX ".node" LIBRARY_OUTPUT_DIRECTORY ${folder})
endfunction()

# The sources that a package ships have only the parts that its addon needs.
foreach(part net rdma pml btl-shm btl-tcp btl-verbs btl-ofi testing tests)
  include(targets/${part}.cmake OPTIONAL)
endforeach()

# Most of the compiler's time goes to the standard headers. So with CMAKE_UNITY_BUILD, which suits a
# build that is not repeated, a target's files of one folder are compiled as one.
if(CMAKE_UNITY_BUILD)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  set_target_properties(${targets} PROPERTIES UNITY_BUILD_MODE GROUP)
  file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  foreach(source ${sources})
    get_filename_component(folder ${source} DIRECTORY)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endif()
