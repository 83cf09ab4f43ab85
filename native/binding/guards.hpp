#pragma once

#include <napi.h>

#include <array>
#include <map>
#include <memory>
#include <optional>

#include "guard/cover.hpp"
#include "guard/keeper.hpp"
#include "guard/trace.hpp"

namespace tsmpi {

/// The fences that one thread has raised, by the number that TypeScript knows them by.
struct Guards {
  struct Entry {
    /// They come first, so that the memory outlasts its fence.
    std::array<std::shared_ptr<void>, 2> held;
    std::unique_ptr<Cover> cover;
    std::unique_ptr<Trace> trace;
  };

  /// For a start with `Flag::Protected`.
  [[nodiscard]] Cover& latest_cover() const {
    Cover* cover = entries.at(last_number).cover.get();
    if (cover == nullptr) throw std::out_of_range("no such cover");
    return *cover;
  }

  std::map<int32_t, Entry> entries;
  int32_t last_number = 0;
  /// Last, so that it stops first.
  std::optional<Keeper> keeper;
};

/// Adds those of the addon's functions that need no engine.
void add_fence_functions(Napi::Object exports);

}  // namespace tsmpi
