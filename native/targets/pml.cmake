add_library(engine OBJECT
  engine/chunk_steps.cpp
  engine/engine.cpp
  engine/executor.cpp
  engine/fallback.cpp
  engine/inbound.cpp
  core/completion_queue.cpp
  engine/local_steps.cpp
  engine/strided_steps.cpp
  btl/self/loopback.cpp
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
  memory/registration_cache.cpp
  progress/alarm.cpp
  progress/collaborator.cpp
  progress/helper.cpp
  progress/interrupter.cpp
  progress/sentry.cpp
  progress/signal_line.cpp
  progress/turn.cpp)

# A comparison that might trap cannot be vectorised, and nothing here reads the traps.
set_source_files_properties(memory/reduce.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

add_addon(pml "engine;Threads::Threads;rt;${CMAKE_DL_LIBS}"
  binding/addon.cpp
  binding/drivers.cpp
  binding/guards.cpp
  binding/heap_arrays.cpp
  binding/operations.cpp
  binding/pmix.cpp
  binding/reports.cpp
  binding/setup.cpp
  binding/uv_poll.cpp
  launch/pmix.cpp)
