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

add_compile_options(-fno-semantic-interposition -fno-plt -Wall -Wextra -Wshadow -Wconversion -Wno-missing-field-initializers)
include_directories(. include ${PROJECT_BINARY_DIR}/generated)

add_library(engine OBJECT
  engine/engine.cpp
  engine/executor.cpp
  engine/inbound.cpp
  engine/journal.cpp
  engine/loopback.cpp
  engine/matcher.cpp
  engine/message_steps.cpp
  engine/messenger.cpp
  engine/outbound.cpp
  engine/peers.cpp
  engine/plan.cpp
  engine/progress.cpp
  engine/transfer_steps.cpp
  memory/heap.cpp
  memory/reduce.cpp)

add_library(shm OBJECT
  btl/shm/calibration.cpp
  btl/shm/neighbour.cpp
  btl/shm/transfers.cpp
  btl/shm/transport.cpp)

# Builds packages/<package>/build/<package>.node.
function(add_addon package library)
  add_library(${package} MODULE ${ARGN})
  target_link_libraries(${package} PRIVATE ${library})
  target_include_directories(${package} SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(${package} PRIVATE
    NAPI_VERSION=8
    NAPI_CPP_EXCEPTIONS
    NODE_ADDON_API_CPP_EXCEPTIONS_ALL
    NODE_ADDON_API_DISABLE_DEPRECATED)
  set_target_properties(${package} PROPERTIES
    PREFIX ""
    SUFFIX ".node"
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/packages/${package}/build)
endfunction()

add_addon(pml engine
  binding/addon.cpp
  binding/heap_arrays.cpp
  binding/operations.cpp
  binding/setup.cpp
  binding/watcher.cpp)
add_addon(btl-shm shm btl/shm/addon.cpp)

find_package(Threads REQUIRED)
add_executable(native-test test/engine_test.cpp test/label_map_test.cpp test/main.cpp)
target_link_libraries(native-test PRIVATE engine shm Threads::Threads)
set_target_properties(native-test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
