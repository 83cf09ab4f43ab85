#pragma once

#include <napi.h>

#include <array>
#include <cstdint>
#include <utility>

#include "util/bytes.hpp"

namespace tsmpi {

/// Finds a typed array's bytes by reading the fields of V8's object.
///
/// Node-API takes longer for that than the engine takes to send a short message. It also moves the
/// bytes of a small array out of V8's heap, which takes ten times as long again.
///
/// V8 does not promise where those fields are. So `calibrate` looks for them in sample arrays, and
/// checks the result against Node-API. Until it has succeeded, every array is `Unknown`.
class ArrayReader {
 public:
  enum class Place : uint8_t {
    /// The bytes stay where they are, and the array's buffer is not resizable.
    Fixed,
    /// The bytes are in V8's heap, and may move in the next garbage collection.
    Movable,
    /// Ask Node-API.
    Unknown,
  };

  /// Returns whether it has found the fields.
  bool calibrate(Napi::Env env);

  /// Whether a movable array has been passed recently, as far as its address tells.
  bool is_repeated(napi_value value) {
    const Word array = object_of(value);
    return std::exchange(recent_[array / sizeof(Word) % recent_.size()], array) == array;
  }

  /// Takes any JavaScript value, and sets `bytes` unless the result is `Unknown`.
  [[gnu::always_inline]] Place read(napi_value value, Bytes& bytes) const {
    if (!is_calibrated_) [[unlikely]]
      return Place::Unknown;
    const Word array = object_of(value);
    if (!is_object(array) || type_of(array) != typed_array_type_ ||
        (field<Word>(array, flags_) & resizable_flags_) != 0) [[unlikely]]
      return Place::Unknown;
    const Word base = field<Word>(array, data_ + sizeof(Word));
    bytes = {reinterpret_cast<std::byte*>(base + field<Word>(array, data_)),
             field<Word>(array, length_)};
    // A buffer has no store while its array is in the heap, nor once it has been detached.
    if (field<Word>(field<Word>(array, buffer_), store_) != 0) [[likely]]
      return Place::Fixed;
    if (!bytes.empty()) return base != 0 ? Place::Movable : Place::Unknown;
    bytes = {};
    return Place::Fixed;
  }

  /// Where the buffer of a `Fixed` array starts. Null if it has no memory.
  [[nodiscard]] const void* store_of(napi_value value) const {
    return field<const void*>(field<Word>(object_of(value), buffer_), store_);
  }

 private:
  /// A field of an object. One that refers to another object holds its address plus `kObjectTag`.
  using Word = uintptr_t;
  static constexpr Word kObjectTag = 1;
  /// Within the map, which an object's first field refers to.
  static constexpr size_t kSizeInWordsOffset = 8;
  static constexpr size_t kTypeOffset = 12;

  static Word object_of(napi_value value) { return load<Word>(value); }
  static bool is_object(Word word) { return (word & kObjectTag) != 0; }
  template <class T>
  static T field(Word object, size_t offset) {
    return load<T>(reinterpret_cast<const void*>(object - kObjectTag + offset));
  }
  static uint16_t type_of(Word object) {
    return field<uint16_t>(field<Word>(object, 0), kTypeOffset);
  }

  /// The offset of the object's first field that holds `wanted`, or 0.
  static size_t find(napi_value object, Word wanted);
  bool find_fields(Napi::Env env);
  [[nodiscard]] bool agrees_with_node_api(Napi::Env env) const;

  bool is_calibrated_ = false;
  uint16_t typed_array_type_ = 0;
  /// The bits that say that the buffer is resizable, or that the array's length follows the
  /// buffer's.
  Word resizable_flags_ = 0;
  // Offsets in a typed array. Its address is the sum of the field at `data_` and the next one.
  size_t buffer_ = 0;
  size_t flags_ = 0;
  size_t length_ = 0;
  size_t data_ = 0;
  /// The offset of an ArrayBuffer's address.
  size_t store_ = 0;
  std::array<Word, 31> recent_{};
};

}  // namespace tsmpi
