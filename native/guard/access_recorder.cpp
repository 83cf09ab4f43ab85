#include "guard/access_recorder.hpp"

#include <stdexcept>
#include <tuple>

namespace tsmpi {

AccessRecorder::AccessRecorder(Bytes buffer, std::span<const uint64_t> part_bytes)
    : pages_(buffer), parts_(part_bytes.size()) {
  uint64_t offset = 0;
  for (size_t index = 0; index < parts_.size(); offset += part_bytes[index++]) {
    if (!fits(offset, part_bytes[index], buffer.size()))
      throw std::out_of_range("a part lies outside its buffer");
    const uint64_t start = pages_.lead() + offset;
    parts_[index].pages = {.first = (start + pages_.size() - 1) / pages_.size(),
                           .end = (start + part_bytes[index]) / pages_.size()};
  }
  is_registered_ =
      !pages_.whole().empty() && add_protected_range(*this, pages_.bytes(pages_.whole()));
  for (const Part& part : parts_) {
    if (is_registered_ && !part.pages.empty()) std::ignore = pages_.protect(part.pages, PROT_NONE);
  }
}

AccessRecorder::~AccessRecorder() {
  if (!is_registered_) return;
  unprotect(pages_.whole());
  remove_protected_range(*this);
}

void AccessRecorder::unprotect(PageRange range) const {
  std::ignore = pages_.protect(range, PROT_READ | PROT_WRITE);
  notify_unprotected();
}

std::vector<uint32_t> AccessRecorder::positions() const {
  std::vector<uint32_t> positions;
  positions.reserve(parts_.size());
  for (const Part& part : parts_) positions.push_back(part.position);
  return positions;
}

void AccessRecorder::trace(Timeline& timeline) const {
  for (size_t index = 0; index < parts_.size(); index++) {
    if (parts_[index].position > 0)
      timeline.add_span(TraceEventType::FirstAccess, began_, parts_[index].touched_at, index);
  }
}

bool AccessRecorder::claims(ConstBytes bytes) const {
  return !pages_.under(bytes).within(pages_.whole()).empty();
}

bool AccessRecorder::blocks(ConstBytes bytes, bool /*writes*/) {
  const PageRange wanted = pages_.under(bytes);
  if (wanted.empty()) return false;
  for (Part& part : parts_) {
    if (part.position > 0 || part.pages.within(wanted).empty()) continue;
    // Unprotect first: another thread that sees the part as touched expects it to be accessible.
    unprotect(part.pages);
    part.touched_at = Timeline::now();
    uint32_t untouched = 0;
    part.position.compare_exchange_strong(untouched, ++touched_);
  }
  return false;
}

}  // namespace tsmpi
