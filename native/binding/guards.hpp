#pragma once

#include <napi.h>

#include <array>
#include <map>
#include <memory>
#include <optional>

#include "guard/access_recorder.hpp"
#include "guard/guard_progress_thread.hpp"
#include "guard/guarded_call.hpp"

namespace tsmpi {

/// One thread's guarded calls and access recorders, by the numbers that TypeScript uses for them.
struct Guards {
  struct Entry {
    /// Declared first, so that the memory is released only after its pages have been unprotected.
    std::array<std::shared_ptr<void>, 2> held;
    std::unique_ptr<GuardRecord> record;
    std::unique_ptr<GuardedCall> call;
    std::unique_ptr<AccessRecorder> recorder;
  };

  /// The call that a start with `Flag::Protected` belongs to.
  [[nodiscard]] GuardedCall& latest_call() const {
    GuardedCall* call = entries.at(last_number).call.get();
    if (call == nullptr) throw std::out_of_range("no such guarded call");
    return *call;
  }

  std::map<int32_t, Entry> entries;
  int32_t last_number = 0;
  /// Declared last, so that the thread stops before the entries are destroyed.
  std::optional<GuardProgressThread> progress_thread;
};

/// Adds the page-guard functions that need no engine.
void add_guard_functions(Napi::Object exports);

}  // namespace tsmpi
