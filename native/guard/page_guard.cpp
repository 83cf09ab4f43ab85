#include "guard/page_guard.hpp"

#include <system_error>
#include <tuple>

namespace tsmpi {

PageGuard::PageGuard(Bytes buffer, Protection protection, GuardRecord& record)
    : record_(record),
      pages_(buffer),
      is_readable_(protection == Protection::ReadOnly),
      guarded_(protection == Protection::HiddenBlock ? pages_.all() : pages_.whole()),
      missing_(pages_.all().end),
      is_protected_(pages_.all().end) {
  const double began = Timeline::now();
  if (protection == Protection::None || guarded_.empty() || !protect(protection)) guarded_ = {};
  for (uint64_t page = 0; page < missing_.size(); page++) {
    missing_[page] = pages_.part(page, buffer).size();
    unguarded_incomplete_pages_ += guarded_.has(page) ? 0U : 1U;
  }
  record_.add_cost(began);
}

PageGuard::~PageGuard() {
  hand_back_all();
  remove_protected_range(*this);
}

bool PageGuard::protect(Protection protection) {
  try {
    if (protection == Protection::Hidden) shadow_.emplace(pages_);
  } catch (const std::system_error&) {
    return false;
  }
  for (uint64_t page = guarded_.first; page < guarded_.end; page++) is_protected_[page] = true;
  if (add_protected_range(*this, pages_.bytes(guarded_))) {
    if (pages_.protect(guarded_, is_readable_ ? PROT_READ : PROT_NONE) &&
        (!shadow_ || shadow_->move_in(guarded_)))
      return true;
    std::ignore = pages_.protect(guarded_, PROT_READ | PROT_WRITE);
  }
  shadow_.reset();
  mark_unprotected(guarded_);
  remove_protected_range(*this);
  return false;
}

void PageGuard::hand_back(uint64_t offset, uint64_t bytes) {
  const Bytes range = pages_.buffer().subspan(offset, bytes);
  const PageRange touched = pages_.under(range);
  PageRange complete{.first = touched.first, .end = touched.first};
  for (uint64_t page = touched.first; page < touched.end; page++) {
    const uint64_t before = missing_[page];
    missing_[page] -= std::min<uint64_t>(before, pages_.part(page, range).size());
    const bool ends = before > 0 && missing_[page] == 0;
    if (ends && guarded_.has(page)) {
      complete.end = page + 1;
      continue;
    }
    if (ends) deliver(page);
    unprotect(std::exchange(complete, {.first = page + 1, .end = page + 1}));
  }
  unprotect(complete);
}

void PageGuard::deliver(uint64_t page) {
  unguarded_incomplete_pages_--;
  if (!shadow_) return;
  const Bytes own = pages_.part(page, pages_.buffer());
  const auto offset = static_cast<uint64_t>(own.data() - pages_.buffer().data());
  copy_bytes(own.data(), view().subspan(offset, own.size()));
}

void PageGuard::unprotect(PageRange range) {
  if (range.empty()) return;
  const double began = Timeline::now();
  if (shadow_) {
    shadow_->move_back(range);
  } else {
    // If this fails, the next fault on these pages is treated as a real one.
    std::ignore = pages_.protect(range, PROT_READ | PROT_WRITE);
  }
  mark_unprotected(range);
  record_.add_cost(began);
}

void PageGuard::mark_unprotected(PageRange range) {
  // Notify twice. The first changes the count before a page reads as unprotected, so that a thread
  // does not mistake its fault for a repeated one. The second wakes the threads that found the page
  // still protected in between.
  notify_unprotected();
  for (uint64_t page = range.first; page < range.end; page++) is_protected_[page] = false;
  notify_unprotected();
}

bool PageGuard::claims(ConstBytes bytes) const {
  const PageRange range = pages_.under(bytes);
  for (uint64_t page = range.first; page < range.end; page++) {
    if (is_protected_[page]) return true;
  }
  return false;
}

bool PageGuard::blocks(ConstBytes bytes, bool writes) {
  return (writes || !is_readable_) && claims(bytes);
}

}  // namespace tsmpi
