#include "binding/array_reader.hpp"

#include <bit>

#include "binding/views.hpp"

namespace tsmpi {
namespace {

// The samples' numbers all differ, so that each identifies its field.
constexpr size_t kBufferBytes = 1000;
constexpr size_t kOffset = 24;
constexpr size_t kElements = 17;

/// No typed array or ArrayBuffer is smaller, however V8 has been built.
constexpr size_t kMinObjectBytes = 48;

Napi::Object construct(Napi::Env env, const char* name,
                       const std::initializer_list<napi_value>& arguments) {
  return env.Global().Get(name).As<Napi::Function>().New(arguments);
}

Napi::Value number(Napi::Env env, size_t value) {
  return Napi::Number::New(env, static_cast<double>(value));
}

Napi::Object resizable_buffer(Napi::Env env) {
  auto options = Napi::Object::New(env);
  options["maxByteLength"] = number(env, 2 * kBufferBytes);
  return construct(env, "ArrayBuffer", {number(env, kBufferBytes), options});
}

Napi::Object array_on(Napi::Env env, const char* name, napi_value buffer) {
  return construct(env, name, {buffer, number(env, kOffset), number(env, kElements)});
}

}  // namespace

size_t ArrayReader::find(napi_value object, Word wanted) {
  const Word found = object_of(object);
  const size_t bytes = field<uint8_t>(field<Word>(found, 0), kSizeInWordsOffset) * sizeof(Word);
  for (size_t offset = sizeof(Word); offset < bytes; offset += sizeof(Word)) {
    if (field<Word>(found, offset) == wanted) return offset;
  }
  return 0;
}

bool ArrayReader::find_fields(Napi::Env env) {
  auto buffer = Napi::ArrayBuffer::New(env, kBufferBytes);
  const Napi::Object array = array_on(env, "Float64Array", buffer);
  const Napi::Object resizable = array_on(env, "Float64Array", resizable_buffer(env));
  const Napi::Object tracking = construct(env, "Float64Array", {resizable_buffer(env)});
  const auto store = reinterpret_cast<Word>(buffer.Data());

  // Follow no pointer before it is known that handles are indirect, and that pointers are whole.
  if (sizeof(Word) != sizeof(uint64_t) || is_object(reinterpret_cast<Word>(napi_value(array))))
    return false;
  for (size_t offset = sizeof(Word); offset < kMinObjectBytes; offset += sizeof(Word)) {
    if (field<Word>(object_of(array), offset) == object_of(buffer)) buffer_ = offset;
  }
  if (buffer_ == 0) return false;

  typed_array_type_ = type_of(object_of(array));
  length_ = find(array, kElements * sizeof(double));
  data_ = find(array, store + kOffset);
  store_ = find(buffer, store);
  for (size_t offset = buffer_ + sizeof(Word); offset < data_; offset += sizeof(Word)) {
    const auto added = [&](napi_value other) {
      return field<Word>(object_of(other), offset) ^ field<Word>(object_of(array), offset);
    };
    if (!std::has_single_bit(added(resizable))) continue;
    flags_ = offset;
    resizable_flags_ = added(resizable) | added(tracking);
  }
  return length_ != 0 && data_ != 0 && store_ != 0 && std::popcount(resizable_flags_) == 2;
}

bool ArrayReader::agrees_with_node_api(Napi::Env env) const {
  Bytes bytes;
  const auto is = [&](napi_value value, Place place) { return read(value, bytes) == place; };
  const auto is_fixed = [&](const Napi::Object& array) {
    const Bytes expected = view_of(array);
    return is(array, Place::Fixed) && bytes.data() == expected.data() &&
           bytes.size() == expected.size();
  };
  auto buffer = Napi::ArrayBuffer::New(env, kBufferBytes);
  const Napi::Object array = array_on(env, "Int16Array", buffer);
  const Napi::Object small = construct(env, "Uint8Array", {number(env, kElements)});
  const bool agrees = is_fixed(array) && is_fixed(array_on(env, "BigInt64Array", buffer)) &&
                      is(array_on(env, "DataView", buffer), Place::Unknown) &&
                      is(buffer, Place::Unknown) && is(Napi::Object::New(env), Place::Unknown) &&
                      is(array_on(env, "Uint8Array", resizable_buffer(env)), Place::Unknown) &&
                      is(construct(env, "Uint8Array", {resizable_buffer(env)}), Place::Unknown);
  if (!agrees) return false;

  // V8 may have been told to keep no array in its heap.
  small.Set(uint32_t{1}, number(env, kOffset));
  if (is(small, Place::Movable)) {
    // Read the bytes only if they lie just after an object that the array refers to twice.
    const Word base = field<Word>(object_of(small), data_ + sizeof(Word));
    if (find(small, base) >= data_ || field<Word>(object_of(small), data_) > kMinObjectBytes ||
        bytes.size() != kElements || bytes[0] != std::byte{0} || bytes[1] != std::byte{kOffset})
      return false;
  }
  // No sample is detached: after the first detachment, V8 adds a check to every array access.
  return is_fixed(small);
}

bool ArrayReader::calibrate(Napi::Env env) {
  try {
    is_calibrated_ = find_fields(env);
    is_calibrated_ = is_calibrated_ && agrees_with_node_api(env);
  } catch (const Napi::Error&) {
    // The program has replaced one of the global classes.
    is_calibrated_ = false;
  }
  return is_calibrated_;
}

}  // namespace tsmpi
