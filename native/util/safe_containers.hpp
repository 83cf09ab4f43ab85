#pragma once

#include <deque>
#include <list>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "util/safe_memory.hpp"

// The containers for everything that may grow or shrink inside a signal handler.
namespace tsmpi::safe {

template <class T>
struct Allocator {
  using value_type = T;

  Allocator() = default;
  template <class Other>
  explicit(false) Allocator(const Allocator<Other>& /*other*/) {}

  T* allocate(size_t count) {
    static_assert(alignof(T) <= Memory::kAlignment);
    // NOLINTNEXTLINE(bugprone-sizeof-expression): T may well be a pointer.
    void* block = Memory::take(count * sizeof(T));
    if (block == nullptr) throw std::bad_alloc();
    return static_cast<T*>(block);
  }
  void deallocate(T* block, size_t /*count*/) { Memory::give(block); }

  bool operator==(const Allocator&) const = default;
};

template <class T>
using Vector = std::vector<T, Allocator<T>>;
template <class T>
using Deque = std::deque<T, Allocator<T>>;
template <class T>
using List = std::list<T, Allocator<T>>;
template <class Key, class T>
using Map = std::map<Key, T, std::less<>, Allocator<std::pair<const Key, T>>>;
using String = std::basic_string<char, std::char_traits<char>, Allocator<char>>;

struct Deleter {
  template <class T>
  void operator()(T* object) const {
    std::destroy_at(object);
    Memory::give(object);
  }
};

template <class T>
using Owned = std::unique_ptr<T, Deleter>;

template <class T, class... Arguments>
Owned<T> make(Arguments&&... arguments) {
  return Owned<T>(new (Allocator<T>().allocate(1)) T{std::forward<Arguments>(arguments)...});
}

template <class T>
std::shared_ptr<const T> share(T value) {
  return std::allocate_shared<T>(Allocator<T>(), std::move(value));
}

}  // namespace tsmpi::safe
