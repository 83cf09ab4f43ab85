#pragma once

#include <cstddef>

#include "util/safe_containers.hpp"

namespace tsmpi {

/// Recycles objects. An object never moves, and is not reset between uses.
template <class T>
class Pool {
 public:
  /// `on_create(item, index)` runs only for an object that is new.
  template <class OnCreate>
  T& take(OnCreate on_create) {
    if (taken_ == free_.size()) [[unlikely]]
      grow(on_create);
    return *free_[taken_++];
  }

  T& take() {
    return take([](T&, size_t) {});
  }

  /// Never allocates.
  void give(T& item) { free_[--taken_] = &item; }

  /// How many objects exist, taken or not.
  [[nodiscard]] size_t size() const { return all_.size(); }
  [[nodiscard]] size_t taken() const { return taken_; }
  T& operator[](size_t index) const { return *all_[index]; }

 private:
  template <class OnCreate>
  [[gnu::noinline]] void grow(OnCreate on_create) {
    T& item = *all_.emplace_back(safe::make<T>());
    free_.push_back(&item);
    on_create(item, all_.size() - 1);
  }

  safe::Vector<safe::Owned<T>> all_;
  /// From index `taken_` on, the free objects, with the most recently used first.
  safe::Vector<T*> free_;
  size_t taken_ = 0;
};

}  // namespace tsmpi
