add_executable(native-test EXCLUDE_FROM_ALL
  test/contexts_test.cpp
  test/credit_test.cpp
  test/engine_test.cpp
  test/fallback_test.cpp
  test/kernel_copy_test.cpp
  test/layout_test.cpp
  test/loopback_test.cpp
  test/main.cpp
  test/match_key_map_test.cpp
  test/matcher_test.cpp
  test/ofi_test.cpp
  test/peers_test.cpp
  test/plan_test.cpp
  test/progress_test.cpp
  test/rails_test.cpp
  test/reduce_test.cpp
  test/rtr_test.cpp
  test/rts_delay_test.cpp
  test/sentinel_test.cpp
  test/safe_memory_test.cpp
  test/shm_senders_test.cpp
  test/tcp_test.cpp
  test/windows_test.cpp)
target_link_libraries(native-test PRIVATE engine shm tcp rt)
set_target_properties(native-test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

if(TARGET btl-verbs)
  target_sources(native-test PRIVATE test/verbs_test.cpp)

  add_library(verbs-spy MODULE test/verbs_spy.cpp)
  target_link_libraries(verbs-spy PRIVATE ${VERBS_LIBRARY} ${CMAKE_DL_LIBS})
  set_target_properties(verbs-spy PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()

add_executable(deny test/deny.cpp)
set_target_properties(deny PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# They link only with TSMPI_FUZZ, and are listed without it for clang-tidy's sake.
foreach(target fragments frames layouts plans)
  add_executable(fuzz-${target} EXCLUDE_FROM_ALL fuzz/${target}.cpp)
  target_link_libraries(fuzz-${target} PRIVATE engine tcp rt)
  target_link_options(fuzz-${target} PRIVATE -fsanitize=fuzzer)
  set_target_properties(fuzz-${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()
