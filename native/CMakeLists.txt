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

add_library(engine OBJECT
  engine/chunk_steps.cpp
  engine/engine.cpp
  engine/executor.cpp
  engine/fallback.cpp
  engine/inbound.cpp
  engine/journal.cpp
  engine/local_steps.cpp
  engine/strided_steps.cpp
  engine/loopback.cpp
  engine/matcher.cpp
  engine/message_steps.cpp
  engine/messenger.cpp
  engine/offers.cpp
  engine/operations.cpp
  engine/outbound.cpp
  engine/peers.cpp
  engine/plan.cpp
  engine/progress.cpp
  engine/region_steps.cpp
  engine/sentinel_steps.cpp
  engine/threads.cpp
  engine/timeline.cpp
  engine/transfer_steps.cpp
  guard/backstage.cpp
  guard/faults.cpp
  guard/guard.cpp
  guard/keeper.cpp
  guard/trace.cpp
  memory/heap.cpp
  memory/reduce.cpp
  memory/strided.cpp
  memory/registry.cpp
  progress/alarm.cpp
  progress/collaborator.cpp
  progress/helper.cpp
  progress/interrupter.cpp
  progress/sentry.cpp
  progress/signal_line.cpp
  progress/turn.cpp)

# A comparison that might trap cannot be vectorised, and nothing here reads the traps.
set_source_files_properties(memory/reduce.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

add_library(shm OBJECT
  btl/shm/calibration.cpp
  btl/shm/neighbour.cpp
  btl/shm/transfers.cpp
  btl/shm/transport.cpp)

find_package(Threads REQUIRED)
add_library(net STATIC
  net/connector.cpp
  net/dial.cpp
  net/handshake.cpp
  net/hub.cpp
  net/hub_events.cpp
  net/link_watch.cpp
  net/socket.cpp)
target_link_libraries(net PUBLIC Threads::Threads)

add_library(tcp STATIC
  btl/tcp/courier.cpp
  btl/tcp/endpoint.cpp
  btl/tcp/reading.cpp
  btl/tcp/transport.cpp
  btl/tcp/writing.cpp)
target_link_libraries(tcp PUBLIC net)

# Builds packages/<package>/build/<package>.node.
function(add_addon package libraries)
  add_library(${package} MODULE ${ARGN})
  target_link_libraries(${package} PRIVATE ${libraries})
  # Node unloads an addon with the last worker that used it, which would take a handler's code away.
  target_link_options(${package} PRIVATE -Wl,-z,nodelete)
  target_include_directories(${package} SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(${package} PRIVATE
    NAPI_VERSION=8
    NAPI_CPP_EXCEPTIONS
    NODE_ADDON_API_CPP_EXCEPTIONS_ALL
    NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS
    NODE_ADDON_API_DISABLE_DEPRECATED)
  set_target_properties(${package} PROPERTIES
    PREFIX ""
    SUFFIX ".node"
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/packages/${package}/build)
endfunction()

add_addon(pml "engine;Threads::Threads;rt;${CMAKE_DL_LIBS}"
  binding/addon.cpp
  binding/drivers.cpp
  binding/guards.cpp
  binding/heap_arrays.cpp
  binding/operations.cpp
  binding/pmix.cpp
  binding/reports.cpp
  binding/setup.cpp
  binding/watcher.cpp
  launch/pmix.cpp)
add_addon(btl-shm shm btl/shm/addon.cpp)
add_addon(btl-tcp tcp btl/tcp/addon.cpp)
add_addon(testing "" binding/probe.cpp)

# Without libibverbs there is no such addon, and the component says so.
find_path(VERBS_HEADERS infiniband/verbs.h)
find_library(VERBS_LIBRARY ibverbs)
if(VERBS_HEADERS AND VERBS_LIBRARY)
  include_directories(SYSTEM ${VERBS_HEADERS})
  add_addon(btl-verbs "net;${VERBS_LIBRARY}"
    btl/verbs/addon.cpp
    btl/verbs/endpoint.cpp
    btl/verbs/port.cpp
    btl/verbs/queues.cpp
    btl/verbs/traffic.cpp
    btl/verbs/transport.cpp)
endif()

add_executable(native-test EXCLUDE_FROM_ALL
  test/engine_test.cpp
  test/label_map_test.cpp
  test/main.cpp
  test/progress_test.cpp
  test/reduce_test.cpp
  test/safe_memory_test.cpp
  test/tcp_test.cpp)
target_link_libraries(native-test PRIVATE engine shm tcp rt)
set_target_properties(native-test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_executable(deny test/deny.cpp)
set_target_properties(deny PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# They link only with TSMPI_FUZZ, and are listed without it for clang-tidy's sake.
foreach(target fragments frames plans)
  add_executable(fuzz-${target} EXCLUDE_FROM_ALL fuzz/${target}.cpp)
  target_link_libraries(fuzz-${target} PRIVATE engine tcp rt)
  target_link_options(fuzz-${target} PRIVATE -fsanitize=fuzzer)
  set_target_properties(fuzz-${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()
