#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "abi.hpp"
#include "guard/backstage.hpp"
#include "guard/faults.hpp"
#include "guard/pages.hpp"

namespace tsmpi {

/// Keeps the program from a buffer until the engine has handed each page's bytes back. Only
/// `Fence`'s methods are for use outside the engine's gate.
class Guard final : public Fence {
 public:
  /// Where the pages cannot be protected, it falls back to `Protection::None`.
  Guard(Bytes buffer, Protection protection);
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  ~Guard() override;

  /// What the engine works on.
  [[nodiscard]] Bytes view() const { return backstage_ ? backstage_->view() : pages_.buffer(); }
  /// Whether all that is not protected has been handed back.
  [[nodiscard]] bool is_safe() const { return exposed_pages_ == 0; }

  // A signal handler may call these.

  void hand_back(uint64_t offset, uint64_t bytes);
  void hand_back_all() { hand_back(0, pages_.buffer().size()); }

  [[nodiscard]] bool claims(ConstBytes bytes) const override;
  bool stops(ConstBytes bytes, bool writes) override;

 private:
  bool close(Protection protection);
  void open(PageRange range);
  void mark_open(PageRange range);
  /// For a page that is not protected.
  void deliver(uint64_t page);

  const Pages pages_;
  const bool is_readable_;
  PageRange guarded_;
  std::optional<Backstage> backstage_;
  /// By page: the bytes that have yet to be handed back, and whether it is protected.
  std::vector<uint64_t> missing_;
  std::vector<std::atomic<bool>> closed_;
  uint64_t exposed_pages_ = 0;
};

}  // namespace tsmpi
