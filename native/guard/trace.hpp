#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "guard/faults.hpp"
#include "guard/pages.hpp"

namespace tsmpi {

/// Notes the order in which the program first touches the parts of a buffer. It never makes it
/// wait.
class Trace final : public Fence {
 public:
  /// The parts lie one after another. If the pages cannot be protected, it sees nothing.
  Trace(Bytes buffer, std::span<const uint64_t> part_bytes);
  Trace(const Trace&) = delete;
  Trace& operator=(const Trace&) = delete;
  ~Trace() override;

  /// For each part, its place in the order from 1, or 0 if it has not been touched.
  [[nodiscard]] std::vector<uint32_t> places() const;

  [[nodiscard]] bool claims(ConstBytes bytes) const override;
  bool stops(ConstBytes bytes, bool writes) override;

 private:
  struct Part {
    /// Those that it alone lies on. A touch of any other could be meant for a neighbour.
    PageRange pages;
    std::atomic<uint32_t> place = 0;
  };

  void open(PageRange range) const;

  const Pages pages_;
  std::vector<Part> parts_;
  std::atomic<uint32_t> touched_ = 0;
  bool is_raised_ = false;
};

}  // namespace tsmpi
