#pragma once

#include <array>
#include <cstdint>
#include <stdexcept>

#include "core/peers.hpp"
#include "core/wire.hpp"
#include "util/bytes.hpp"

namespace tsmpi {

/// Says which layer handles each kind of fragment. A layer adds its kinds when it is constructed.
class FragmentTable {
 public:
  /// Sends fragments of this kind to `(layer.*kMethod)(peer, header, payload)`. The method runs
  /// inside a transport's `poll`, so it must not send, and the payload is valid only until it
  /// returns.
  template <auto kMethod, class Layer>
  void add(FragmentKind kind, Layer& layer) {
    Handler& handler = handlers_[static_cast<size_t>(kind)];
    if (handler.call != nullptr) throw std::logic_error("a kind of fragment has two handlers");
    handler.layer = &layer;
    handler.call = [](void* self, Peer& peer, const Header& header, ConstBytes payload) {
      (static_cast<Layer*>(self)->*kMethod)(peer, header, payload);
    };
  }

  /// Returns false if no layer handles the fragment's kind.
  bool dispatch(Peer& peer, const Header& header, ConstBytes payload) const {
    const Handler& handler = handlers_[static_cast<size_t>(header.kind)];
    if (handler.call == nullptr) return false;
    handler.call(handler.layer, peer, header, payload);
    return true;
  }

 private:
  struct Handler {
    void (*call)(void* layer, Peer& peer, const Header& header, ConstBytes payload) = nullptr;
    void* layer = nullptr;
  };

  std::array<Handler, size_t{UINT8_MAX} + 1> handlers_{};
};

}  // namespace tsmpi
