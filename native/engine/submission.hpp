#pragma once

#include <array>
#include <cstdint>

#include "core/buffer_observer.hpp"
#include "core/request.hpp"

namespace tsmpi {

/// The arguments of an operation. A send has only an input, and a receive only an output. A
/// collective's tag is its sequence number on its communicator.
struct Submission {
  Request::Role role;
  int32_t id;
  MatchKey key;
  int32_t flags;
  Bytes input;
  Bytes output;
  /// The allocations that its first and its second buffer lie in.
  std::array<AllocationId, 2> allocations;
  int32_t plan;
  /// A collective's arguments, if its call gives counts. They last only until the call returns.
  ConstBytes arguments;
  /// Set if a collective's buffers are protected. It must outlive the collective.
  BufferObserver* observer = nullptr;
  /// Of the input and the output, each of which is then a `Buffer::span`. A receive has the first.
  std::array<Layout, 2> layouts;

  [[nodiscard]] bool has_layout() const { return layouts[0] || layouts[1]; }
};

}  // namespace tsmpi
