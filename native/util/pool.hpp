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
    if (free_.empty()) [[unlikely]] {
      T& item = *all_.emplace_back(safe::make<T>());
      free_.reserve(all_.capacity());
      on_create(item, all_.size() - 1);
      return item;
    }
    T& item = *free_.back();
    free_.pop_back();
    return item;
  }

  T& take() {
    return take([](T&, size_t) {});
  }

  /// Never allocates.
  void give(T& item) { free_.push_back(&item); }

  /// How many objects exist, taken or not.
  [[nodiscard]] size_t size() const { return all_.size(); }
  [[nodiscard]] size_t taken() const { return all_.size() - free_.size(); }
  T& operator[](size_t index) const { return *all_[index]; }

 private:
  safe::Vector<safe::Owned<T>> all_;
  safe::Vector<T*> free_;
};

}  // namespace tsmpi
