#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "osc/window.hpp"

namespace tsmpi {

/// A rank's open windows. It exposes their memory, and maps that of other ranks.
class Windows {
 public:
  Windows(Peers& peers, Heap& heap, RegistrationCache& registrations)
      : peers_(peers), heap_(heap), registrations_(registrations) {}

  /// `block` is the heap's block that `memory` lies in, or 0. An id is never used again.
  Window& open(Bytes memory, Heap::Serial block, ElementCode element, std::vector<int32_t> members,
               int32_t rank);
  /// The card for one member. With `registers`, it has a key if the memory can be registered.
  WindowCard card_for(Window& window, int32_t rank, bool registers);
  /// Takes a member's card, and maps its part if the transport can.
  Target& connect(Window& window, int32_t rank, const WindowCard& card);
  /// It must have no pending access.
  void close(Window& window);

  [[nodiscard]] bool empty() const { return open_.empty(); }
  /// Throws if there is none.
  [[nodiscard]] Window& at(uint32_t id) { return open_.at(id); }
  /// The window that a fragment is for. Null unless it is open, and the fragment is a member's.
  [[nodiscard]] Window* find(const Peer& source, const Header& header);

  template <class Visit>
  void for_each(Visit visit) {
    for (auto& [id, window] : open_) visit(window);
  }

 private:
  [[nodiscard]] WindowCard::Place place_of(Bytes bytes) const;
  RegistrationCache::Entry* registration_for(Window& window, tsmpi_transport& transport);

  Peers& peers_;
  Heap& heap_;
  RegistrationCache& registrations_;
  std::map<uint32_t, Window> open_;
  uint32_t last_id_ = 0;
};

}  // namespace tsmpi
