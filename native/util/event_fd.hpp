#pragma once

#include <sys/eventfd.h>

#include "util/descriptor.hpp"

namespace tsmpi {

/// A descriptor that is readable from a `signal`, by any thread, until the next `clear`.
class EventFd {
 public:
  [[nodiscard]] int descriptor() const { return counter_.get(); }

  void signal() const { ::eventfd_write(counter_.get(), 1); }

  void clear() const {
    eventfd_t count = 0;
    ::eventfd_read(counter_.get(), &count);
  }

 private:
  Descriptor counter_ = Descriptor::checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd");
};

}  // namespace tsmpi
