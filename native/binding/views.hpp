#pragma once

#include <napi.h>

#include <cstddef>

#include "util/bytes.hpp"

namespace tsmpi {

/// The bytes of a typed array. TypeScript has checked that it is one.
inline Bytes view_of(const Napi::Value& value) {
  void* data = nullptr;
  size_t bytes = 0;
  if (napi_get_buffer_info(value.Env(), value, &data, &bytes) != napi_ok) {
    throw Napi::Error::New(value.Env());
  }
  return {static_cast<std::byte*>(data), bytes};
}

template <class T>
std::span<T> elements_of(Bytes bytes) {
  return {reinterpret_cast<T*>(bytes.data()), bytes.size() / sizeof(T)};
}

template <class T>
std::span<T> elements_of(const Napi::Value& value) {
  return elements_of<T>(view_of(value));
}

inline Napi::Value copy_to_buffer(Napi::Env env, ConstBytes bytes) {
  return Napi::Buffer<std::byte>::Copy(env, bytes.data(), bytes.size());
}

}  // namespace tsmpi
