add_library(engine OBJECT
  coll/collective_executor.cpp
  coll/inline_executor.cpp
  coll/inline_plan.cpp
  coll/local_steps.cpp
  coll/message_steps.cpp
  coll/strided_steps.cpp
  core/completion_queue.cpp
  core/peers.cpp
  core/timeline.cpp
  engine/contexts.cpp
  engine/engine.cpp
  engine/failures.cpp
  btl/self/loopback.cpp
  engine/operations.cpp
  engine/progress.cpp
  engine/threads.cpp
  guard/access_recorder.cpp
  guard/faults.cpp
  guard/guard_progress_thread.cpp
  guard/page_guard.cpp
  guard/shadow_mapping.cpp
  memory/heap.cpp
  memory/layout.cpp
  memory/reduce.cpp
  memory/registration_cache.cpp
  memory/scratch_blocks.cpp
  memory/strided.cpp
  pml/chunk_steps.cpp
  pml/fallback.cpp
  pml/matcher.cpp
  pml/pml.cpp
  pml/protocols.cpp
  pml/receive.cpp
  pml/region_steps.cpp
  pml/rtr.cpp
  pml/send.cpp
  pml/sentinel_steps.cpp
  pml/transfer_executor.cpp
  pml/transfer_steps.cpp
  progress/progress_pass.cpp
  progress/progress_thread.cpp
  progress/rt_signal.cpp
  progress/signal_driver.cpp
  progress/timer_driver.cpp
  progress/wakeup_thread.cpp
  progress/work_stealing_driver.cpp
  sched/plan.cpp
  sched/scheduler.cpp)

# A comparison that might trap cannot be vectorised, and nothing here reads the traps.
set_source_files_properties(memory/reduce.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

add_addon(pml "engine;Threads::Threads;rt;${CMAKE_DL_LIBS}"
  binding/addon.cpp
  binding/array_reader.cpp
  binding/backing_store.cpp
  binding/drivers.cpp
  binding/guards.cpp
  binding/heap_arrays.cpp
  binding/held_memory.cpp
  binding/operations.cpp
  binding/pmix.cpp
  binding/reports.cpp
  binding/setup.cpp
  binding/uv_poll.cpp
  binding/weak_table.cpp
  launch/pmix.cpp)
