#include "guard/trace.hpp"

#include <stdexcept>
#include <tuple>

namespace tsmpi {

Trace::Trace(Bytes buffer, std::span<const uint64_t> part_bytes)
    : pages_(buffer), parts_(part_bytes.size()) {
  uint64_t offset = 0;
  for (size_t index = 0; index < parts_.size(); offset += part_bytes[index++]) {
    if (!fits(offset, part_bytes[index], buffer.size()))
      throw std::out_of_range("a part lies outside its buffer");
    const uint64_t start = pages_.lead() + offset;
    parts_[index].pages = {.first = (start + pages_.size() - 1) / pages_.size(),
                           .end = (start + part_bytes[index]) / pages_.size()};
  }
  is_raised_ = !pages_.whole().empty() && raise_fence(*this, pages_.bytes(pages_.whole()));
  for (const Part& part : parts_) {
    if (is_raised_ && !part.pages.empty()) std::ignore = pages_.protect(part.pages, PROT_NONE);
  }
}

Trace::~Trace() {
  if (!is_raised_) return;
  open(pages_.whole());
  remove_fence(*this);
}

void Trace::open(PageRange range) const {
  std::ignore = pages_.protect(range, PROT_READ | PROT_WRITE);
  announce_opening();
}

std::vector<uint32_t> Trace::places() const {
  std::vector<uint32_t> places;
  places.reserve(parts_.size());
  for (const Part& part : parts_) places.push_back(part.place);
  return places;
}

bool Trace::claims(ConstBytes bytes) const {
  return !pages_.under(bytes).within(pages_.whole()).empty();
}

bool Trace::stops(ConstBytes bytes, bool /*writes*/) {
  const PageRange wanted = pages_.under(bytes);
  if (wanted.empty()) return false;
  for (Part& part : parts_) {
    if (part.place > 0 || part.pages.within(wanted).empty()) continue;
    // It is open before it counts as touched, for any other thread that comes meanwhile.
    open(part.pages);
    uint32_t untouched = 0;
    part.place.compare_exchange_strong(untouched, ++touched_);
  }
  return false;
}

}  // namespace tsmpi
