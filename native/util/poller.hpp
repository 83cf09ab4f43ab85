#pragma once

#include <sys/epoll.h>

#include <cstdint>
#include <span>

#include "util/descriptor.hpp"

namespace tsmpi {

/// An epoll set. Its own descriptor is readable while any member has something to report.
class Poller {
 public:
  [[nodiscard]] int descriptor() const { return epoll_.get(); }

  /// Hang-ups and errors are reported whatever `events` holds.
  void add(int member, uint32_t events, void* owner) const {
    if (!try_add(member, events, owner)) throw_errno("epoll_ctl");
  }
  [[nodiscard]] bool try_add(int member, uint32_t events, void* owner) const {
    return control(EPOLL_CTL_ADD, member, events, owner);
  }

  void change(int member, uint32_t events, void* owner) const {
    control(EPOLL_CTL_MOD, member, events, owner);
  }

  /// Call this before closing a member. Otherwise a child between fork and exec keeps it in the
  /// set.
  void remove(int member) const { control(EPOLL_CTL_DEL, member, 0, nullptr); }

  /// Returns the part of `room` that was filled, which is empty if a signal interrupted the wait.
  [[nodiscard]] std::span<epoll_event> wait(std::span<epoll_event> room, int timeout_ms) const {
    const int count =
        ::epoll_wait(epoll_.get(), room.data(), static_cast<int>(room.size()), timeout_ms);
    return room.first(count > 0 ? static_cast<size_t>(count) : 0);
  }

 private:
  bool control(int operation, int member, uint32_t events, void* owner) const {
    epoll_event event{.events = events, .data = {.ptr = owner}};
    return ::epoll_ctl(epoll_.get(), operation, member, &event) == 0;
  }

  Descriptor epoll_ = Descriptor::checked(::epoll_create1(EPOLL_CLOEXEC), "epoll_create1");
};

}  // namespace tsmpi
