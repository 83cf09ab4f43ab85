#pragma once

#include <dlfcn.h>
#include <fcntl.h>
#include <napi.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "binding/values.hpp"
#include "util/descriptor.hpp"

namespace tsmpi {

/// A Latin-1 file as a string whose characters stay in the page cache, which all ranks of a host
/// share. It stays mapped until the process ends. Gives undefined if the file cannot be mapped.
inline Napi::Value map_text(const Napi::CallbackInfo& info) {
  // It is from version 10 of Node-API, but Node has had it since 20.4.
  using Create = napi_status(napi_env, char*, size_t, napi_finalize, void*, napi_value*, bool*);
  auto* const create =
      reinterpret_cast<Create*>(::dlsym(RTLD_DEFAULT, "node_api_create_external_string_latin1"));
  const Napi::Env env = info.Env();
  const Descriptor file(::open(text(info[0]).c_str(), O_RDONLY | O_CLOEXEC));
  struct stat status {};
  if (create == nullptr || ::fstat(file.get(), &status) != 0) return env.Undefined();
  const auto bytes = static_cast<size_t>(status.st_size);
  void* const start = ::mmap(nullptr, bytes, PROT_READ, MAP_PRIVATE, file.get(), 0);
  if (start == MAP_FAILED) return env.Undefined();
  napi_value string = nullptr;
  bool copied = false;
  const bool made =
      create(env, static_cast<char*>(start), bytes, nullptr, nullptr, &string, &copied) == napi_ok;
  if (!made || copied) ::munmap(start, bytes);
  return made ? Napi::Value(env, string) : env.Undefined();
}

}  // namespace tsmpi
