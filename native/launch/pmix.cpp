#include "launch/pmix.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

namespace tsmpi {
namespace {

constexpr uint16_t kBoolean = 1;
constexpr uint16_t kString = 3;
constexpr uint16_t kUint32 = 14;
constexpr uint8_t kGlobalScope = 3;
constexpr uint32_t kWholeJob = UINT32_MAX - 1;
constexpr size_t kNone = 0;
constexpr int kNotFound = -46;

void check_status(const char* name, int status) {
  if (status != 0)
    throw std::runtime_error(name + (" failed with status " + std::to_string(status)));
}

/// Takes a string that the library has allocated.
std::string take_text(char* text) {
  std::string copy = text != nullptr ? text : "";
  std::free(text);
  return copy;
}

}  // namespace

template <class... Arguments>
int Pmix::attempt(const char* name, Arguments... arguments) const {
  const auto function = reinterpret_cast<int (*)(Arguments...)>(::dlsym(library_, name));
  if (function == nullptr) throw std::runtime_error(std::string("the library has no ") + name);
  return function(arguments...);
}

template <class... Arguments>
void Pmix::call(const char* name, Arguments... arguments) const {
  check_status(name, attempt(name, arguments...));
}

// RTLD_GLOBAL, because libpmix's plug-ins look up its symbols in the global scope.
Pmix::Pmix(const std::string& library)
    : library_(::dlopen(library.c_str(), RTLD_NOW | RTLD_GLOBAL)) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): each thread has its own message.
  if (library_ == nullptr) throw std::runtime_error(::dlerror());
  call("PMIx_Init", &self_, nullptr, kNone);
}

Pmix::Value Pmix::fetch(uint32_t rank, const std::string& key, uint16_t type) const {
  const Process owner{.job = self_.job, .rank = rank};
  Value* found = nullptr;
  call("PMIx_Get", &owner, key.c_str(), nullptr, kNone, &found);
  const Value value = found != nullptr ? *found : Value{};
  std::free(found);
  if (value.type != type) throw std::runtime_error("the value of " + key + " has the wrong type");
  return value;
}

uint32_t Pmix::size() const { return fetch(kWholeJob, "pmix.job.size", kUint32).number; }

std::string Pmix::get(uint32_t rank, const std::string& key) const {
  return take_text(fetch(rank, key, kString).text);
}

void Pmix::put(const std::string& key, const std::string& text) const {
  Value value{.type = kString};
  value.text = const_cast<char*>(text.c_str());
  call("PMIx_Put", kGlobalScope, key.c_str(), &value);
}

void Pmix::fence() const {
  call("PMIx_Commit");
  // Collect the values on every host's server, so that they stay available after their rank exits.
  Info collect{.key = {"pmix.collect"}, .directives = 0, .value = {.type = kBoolean}};
  collect.value.flag = true;
  call("PMIx_Fence", nullptr, kNone, &collect, size_t{1});
}

void Pmix::spawn(std::vector<std::string> words, int32_t size) const {
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  const Application application{
      .program = arguments.front(), .arguments = arguments.data(), .size = size};
  Process started{};
  call("PMIx_Spawn", nullptr, kNone, &application, size_t{1}, started.job.data());
}

void Pmix::publish(const std::string& name, const std::string& text) const {
  Info entry{.value = {.type = kString}};
  name.copy(entry.key.data(), entry.key.size() - 1);
  entry.value.text = const_cast<char*>(text.c_str());
  call("PMIx_Publish", &entry, size_t{1});
}

std::optional<std::string> Pmix::lookup(const std::string& name) const {
  Published entry{};
  name.copy(entry.key.data(), entry.key.size() - 1);
  const int status = attempt("PMIx_Lookup", &entry, size_t{1}, nullptr, kNone);
  if (status != kNotFound) check_status("PMIx_Lookup", status);
  if (entry.value.type != kString) return std::nullopt;
  return take_text(entry.value.text);
}

void Pmix::finalize() const { call("PMIx_Finalize", nullptr, kNone); }

void Pmix::abort(int code) const noexcept {
  try {
    call("PMIx_Abort", code, "tsmpi", nullptr, kNone);
  } catch (const std::exception&) {
    // The launcher still sees the exit code.
  }
}

}  // namespace tsmpi
