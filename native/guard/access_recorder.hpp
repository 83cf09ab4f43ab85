#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "core/timeline.hpp"
#include "guard/faults.hpp"
#include "guard/pages.hpp"

namespace tsmpi {

/// Records the order in which the program first touches the parts of a buffer. It never blocks the
/// program.
class AccessRecorder final : public ProtectedRange {
 public:
  /// The parts are consecutive. If the pages cannot be protected, nothing is recorded.
  AccessRecorder(Bytes buffer, std::span<const uint64_t> part_bytes);
  AccessRecorder(const AccessRecorder&) = delete;
  AccessRecorder& operator=(const AccessRecorder&) = delete;
  ~AccessRecorder() override;

  /// For each part, its position in the access order from 1, or 0 if it has not been touched.
  [[nodiscard]] std::vector<uint32_t> positions() const;

  /// Adds the first access to each part that has been touched.
  void trace(Timeline& timeline) const;

  [[nodiscard]] bool claims(ConstBytes bytes) const override;
  bool blocks(ConstBytes bytes, bool writes) override;

 private:
  struct Part {
    /// The pages that lie entirely within the part. An access to any other could be to a neighbour.
    PageRange pages;
    std::atomic<uint32_t> position = 0;
    /// When it was first touched, in microseconds.
    std::atomic<double> touched_at = 0;
  };

  void unprotect(PageRange range) const;

  const Pages pages_;
  std::vector<Part> parts_;
  const double began_ = Timeline::now();
  std::atomic<uint32_t> touched_ = 0;
  bool is_registered_ = false;
};

}  // namespace tsmpi
