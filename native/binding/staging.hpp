#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "util/bytes.hpp"

namespace tsmpi {

/// Copies that stand in for the arrays of a blocking call. JavaScript may run in the middle of such
/// a call, and could then move an array that lies in V8's heap, or shrink a resizable one.
class Staging {
 public:
  /// V8 keeps no longer array in its heap.
  static constexpr size_t kShortBytes = 64;

  /// Replaces the call's view with this index by a copy. The output comes first.
  void stage(size_t index, Bytes& view) {
    if (view.size() > kShortBytes) [[unlikely]]
      return stage_long(index, view);
    copy_bytes(short_.at(index).data(), view);
    view = views_.at(index) = Bytes(short_.at(index)).first(view.size());
  }

  [[nodiscard]] bool is_staged(size_t index, Bytes view) const {
    return view.data() != nullptr && view.data() == views_.at(index).data();
  }

  /// Copies the output back, or as much as its array still holds.
  void unstage(Bytes output) {
    copy_bytes(output.data(),
               ConstBytes(views_[0]).first(std::min(output.size(), views_[0].size())));
    if (views_[0].size() > kShortBytes) [[unlikely]]
      *this = {};
  }

 private:
  static constexpr size_t kViews = 5;

  [[gnu::noinline]] void stage_long(size_t index, Bytes& view) {
    long_.at(index).assign(view.begin(), view.end());
    view = views_.at(index) = long_.at(index);
  }

  alignas(kShortBytes) std::array<std::array<std::byte, kShortBytes>, kViews> short_{};
  std::array<Bytes, kViews> views_;
  std::array<std::vector<std::byte>, kViews> long_;
};

}  // namespace tsmpi
