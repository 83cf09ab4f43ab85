#pragma once

#include <napi.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

// Conversions for the arguments of set-up calls, whose speed does not matter.
namespace tsmpi {

inline int32_t integer(const Napi::Value& value) { return value.As<Napi::Number>().Int32Value(); }
inline std::string text(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

inline uint64_t size(const Napi::Value& value) {
  return static_cast<uint64_t>(value.As<Napi::Number>().Int64Value());
}

template <class Convert>
auto list(const Napi::Value& value, Convert convert) {
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(convert(Napi::Object()))> items;
  for (uint32_t i = 0; i < array.Length(); i++) {
    items.push_back(convert(array.Get(i).As<Napi::Object>()));
  }
  return items;
}

/// Exports a function. Those with one result type share a wrapper, which keeps the addon small.
template <class Result>
[[gnu::noinline]] void add_function(Napi::Object exports, const char* name,
                                    Result (*function)(const Napi::CallbackInfo&)) {
  exports[name] = Napi::Function::New(exports.Env(), function, name);
}

/// Infinity becomes a few years.
inline std::chrono::nanoseconds microseconds(const Napi::Value& value) {
  constexpr double kLongest = 1e14;
  const std::chrono::duration<double, std::micro> time(
      std::clamp(value.As<Napi::Number>().DoubleValue(), 0.0, kLongest));
  return std::chrono::duration_cast<std::chrono::nanoseconds>(time);
}

}  // namespace tsmpi
