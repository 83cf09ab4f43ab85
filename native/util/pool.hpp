#pragma once

#include <algorithm>
#include <cstddef>
#include <span>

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

  [[nodiscard]] size_t taken() const { return taken_; }
  /// How many objects exist and are not taken.
  [[nodiscard]] size_t idle() const { return free_.size() - taken_; }

  /// The object with this index, taken or not. Null if there is none.
  [[nodiscard]] T* find(size_t index) const {
    return index < all_.size() ? all_[index].get() : nullptr;
  }

  /// Visits every object, taken or not. `visit` may take and give objects.
  template <class Visit>
  void for_each(Visit visit) const {
    for (size_t index = 0; index < all_.size(); index++) {
      if (all_[index]) visit(*all_[index]);
    }
  }

  /// Destroys the objects that are not taken. The others keep their indices.
  void shrink() {
    const std::span unused = std::span(free_).subspan(taken_);
    std::ranges::sort(unused);
    for (safe::Owned<T>& item : all_) {
      if (std::ranges::binary_search(unused, item.get())) item.reset();
    }
    while (!all_.empty() && !all_.back()) all_.pop_back();
    free_.resize(taken_);
    all_.shrink_to_fit();
    free_.shrink_to_fit();
    first_vacant_ = 0;
  }

 private:
  template <class OnCreate>
  [[gnu::noinline]] void grow(OnCreate on_create) {
    while (find(first_vacant_) != nullptr) first_vacant_++;
    if (first_vacant_ == all_.size()) all_.emplace_back();
    T& item = *(all_[first_vacant_] = safe::make<T>());
    free_.push_back(&item);
    on_create(item, first_vacant_);
  }

  /// By index. `shrink` leaves null entries, none of them before `first_vacant_`.
  safe::Vector<safe::Owned<T>> all_;
  size_t first_vacant_ = 0;
  /// From index `taken_` on, the free objects, with the most recently used first.
  safe::Vector<T*> free_;
  size_t taken_ = 0;
};

}  // namespace tsmpi
