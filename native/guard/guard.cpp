#include "guard/guard.hpp"

#include <system_error>
#include <tuple>

namespace tsmpi {

Guard::Guard(Bytes buffer, Protection protection)
    : pages_(buffer),
      is_readable_(protection == Protection::ReadOnly),
      guarded_(protection == Protection::HiddenBlock ? pages_.all() : pages_.whole()),
      missing_(pages_.all().end),
      closed_(pages_.all().end) {
  if (protection == Protection::None || guarded_.empty() || !close(protection)) guarded_ = {};
  for (uint64_t page = 0; page < missing_.size(); page++) {
    missing_[page] = pages_.part(page, buffer).size();
    exposed_pages_ += guarded_.has(page) ? 0U : 1U;
  }
}

Guard::~Guard() {
  hand_back_all();
  remove_fence(*this);
}

bool Guard::close(Protection protection) {
  try {
    if (protection == Protection::Hidden) backstage_.emplace(pages_);
  } catch (const std::system_error&) {
    return false;
  }
  for (uint64_t page = guarded_.first; page < guarded_.end; page++) closed_[page] = true;
  if (raise_fence(*this, pages_.bytes(guarded_))) {
    if (pages_.protect(guarded_, is_readable_ ? PROT_READ : PROT_NONE) &&
        (!backstage_ || backstage_->take(guarded_)))
      return true;
    std::ignore = pages_.protect(guarded_, PROT_READ | PROT_WRITE);
  }
  backstage_.reset();
  mark_open(guarded_);
  remove_fence(*this);
  return false;
}

void Guard::hand_back(uint64_t offset, uint64_t bytes) {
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
    open(std::exchange(complete, {.first = page + 1, .end = page + 1}));
  }
  open(complete);
}

void Guard::deliver(uint64_t page) {
  exposed_pages_--;
  if (!backstage_) return;
  const Bytes own = pages_.part(page, pages_.buffer());
  const auto offset = static_cast<uint64_t>(own.data() - pages_.buffer().data());
  copy_bytes(own.data(), view().subspan(offset, own.size()));
}

void Guard::open(PageRange range) {
  if (range.empty()) return;
  if (backstage_) {
    backstage_->give_back(range);
  } else {
    // If this fails, the next fault is a real one.
    std::ignore = pages_.protect(range, PROT_READ | PROT_WRITE);
  }
  mark_open(range);
}

void Guard::mark_open(PageRange range) {
  // A thread that finds a page open must not take its fault for a repeated one, so the count of
  // openings has grown by then. The second wakes those that have found it closed meanwhile.
  announce_opening();
  for (uint64_t page = range.first; page < range.end; page++) closed_[page] = false;
  announce_opening();
}

bool Guard::claims(ConstBytes bytes) const {
  const PageRange range = pages_.under(bytes);
  for (uint64_t page = range.first; page < range.end; page++) {
    if (closed_[page]) return true;
  }
  return false;
}

bool Guard::stops(ConstBytes bytes, bool writes) {
  return (writes || !is_readable_) && claims(bytes);
}

}  // namespace tsmpi
