#pragma once

#include <sys/eventfd.h>

#include "util/descriptor.hpp"

namespace tsmpi {

/// A descriptor that is readable from when any thread rings it until it is silenced.
class EventFd {
 public:
  [[nodiscard]] int descriptor() const { return counter_.get(); }

  void ring() const { ::eventfd_write(counter_.get(), 1); }

  void silence() const {
    eventfd_t rings = 0;
    ::eventfd_read(counter_.get(), &rings);
  }

 private:
  Descriptor counter_ = Descriptor::checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd");
};

}  // namespace tsmpi
