#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "abi.hpp"
#include "guard/faults.hpp"
#include "guard/guard_record.hpp"
#include "guard/pages.hpp"
#include "guard/shadow_mapping.hpp"

namespace tsmpi {

/// Protects each page of a buffer until the engine has handed back all of that page's bytes. Only
/// the methods of `ProtectedRange` may be called without the engine's lock.
class PageGuard final : public ProtectedRange {
 public:
  /// If the pages cannot be protected, it falls back to `Protection::None`.
  PageGuard(Bytes buffer, Protection protection, GuardRecord& record);
  PageGuard(const PageGuard&) = delete;
  PageGuard& operator=(const PageGuard&) = delete;
  ~PageGuard() override;

  /// The buffer at the address that the engine must use.
  [[nodiscard]] Bytes view() const { return shadow_ ? shadow_->view() : pages_.buffer(); }
  /// Whether every page that could not be protected has been handed back.
  [[nodiscard]] bool is_returnable() const { return unguarded_incomplete_pages_ == 0; }

  // A signal handler may call these.

  void hand_back(uint64_t offset, uint64_t bytes);
  void hand_back_all() { hand_back(0, pages_.buffer().size()); }

  [[nodiscard]] bool claims(ConstBytes bytes) const override;
  bool blocks(ConstBytes bytes, bool writes) override;
  void on_waited(const GuardWait& wait) override { record_.add_wait(wait); }

 private:
  bool protect(Protection protection);
  void unprotect(PageRange range);
  void mark_unprotected(PageRange range);
  /// Completes a page that is not protected, by copying it from the shadow mapping if there is one.
  void deliver(uint64_t page);

  GuardRecord& record_;
  const Pages pages_;
  const bool is_readable_;
  PageRange guarded_;
  std::optional<ShadowMapping> shadow_;
  /// For each page, how many bytes have not been handed back, and whether it is protected.
  std::vector<uint64_t> missing_;
  std::vector<std::atomic<bool>> is_protected_;
  uint64_t unguarded_incomplete_pages_ = 0;
};

}  // namespace tsmpi
