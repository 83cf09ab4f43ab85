#include "binding/uv_poll.hpp"

#include <array>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <vector>

#include "util/bytes.hpp"

// Node exports libuv, but node-api-headers leaves out its header. These are fixed for all of
// libuv 1, and the handle's size is asked for, not assumed.
extern "C" {
size_t uv_handle_size(int type);
void uv_handle_set_data(void* handle, void* data);
void* uv_handle_get_data(const void* handle);
int uv_poll_init(uv_loop_s* loop, void* handle, int descriptor);
int uv_poll_start(void* handle, int events, void (*callback)(void* handle, int status, int events));
int uv_poll_stop(void* handle);
void uv_close(void* handle, void (*callback)(void* handle));
}

namespace tsmpi {
namespace {

constexpr int kUvPollHandle = 8;
constexpr int kUvReadable = 1;

/// The public fields at the start of `uv_loop_t`. No function gives the last.
struct LoopFields {
  void* data;
  unsigned int active_handles;
  std::array<void*, 2> handle_queue;
  unsigned int active_requests;
};

}  // namespace

uint32_t count_loop_requests(Napi::Env env) {
  uv_loop_s* loop = nullptr;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) throw Napi::Error::New(env);
  return load<LoopFields>(loop).active_requests;
}

/// Lives until the loop has closed it, which the environment's clean-up waits for.
struct UvPoll::Handle {
  Handle(Napi::Env environment, UvPoll& watcher) : env(environment), owner(&watcher) {}

  void* poll() { return storage.data(); }

  void close() {
    owner->handle_ = nullptr;
    uv_close(poll(), [](void* closed) {
      const auto* self = static_cast<Handle*>(uv_handle_get_data(closed));
      napi_remove_async_cleanup_hook(self->cleanup);
      delete self;
    });
    closing = true;
  }

  static void on_readable(void* poll, int /*status*/, int /*events*/) {
    Handle& self = *static_cast<Handle*>(uv_handle_get_data(poll));
    const Napi::HandleScope scope(self.env);
    const Napi::Function function = self.callback.Value();
    napi_env env = self.env;
    self.owner->stop();
    if (napi_make_callback(env, nullptr, self.env.Global(), function, 0, nullptr, nullptr) ==
        napi_pending_exception) {
      napi_value error = nullptr;
      napi_get_and_clear_last_exception(env, &error);
      napi_fatal_exception(env, error);
    }
  }

  Napi::Env env;
  UvPoll* owner;
  std::vector<std::max_align_t> storage =
      std::vector<std::max_align_t>(uv_handle_size(kUvPollHandle) / sizeof(std::max_align_t) + 1);
  Napi::FunctionReference callback;
  napi_async_cleanup_hook_handle cleanup = nullptr;
  bool closing = false;
};

UvPoll::UvPoll(Napi::Env env, int descriptor) {
  auto handle = std::make_unique<Handle>(env, *this);
  uv_loop_s* loop = nullptr;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok ||
      uv_poll_init(loop, handle->poll(), descriptor) != 0) {
    throw std::runtime_error("the event loop cannot watch the engine");
  }
  handle_ = handle.release();
  uv_handle_set_data(handle_->poll(), handle_);
  const auto on_cleanup = [](napi_async_cleanup_hook_handle, void* data) {
    auto& self = *static_cast<Handle*>(data);
    if (!self.closing) self.close();
  };
  napi_add_async_cleanup_hook(env, on_cleanup, handle_, &handle_->cleanup);
}

UvPoll::~UvPoll() {
  if (handle_ != nullptr) handle_->close();
}

void UvPoll::start(const Napi::Function& callback) {
  if (handle_ == nullptr) return;
  handle_->callback = Napi::Persistent(callback);
  uv_poll_start(handle_->poll(), kUvReadable, Handle::on_readable);
}

void UvPoll::stop() {
  if (handle_ == nullptr) return;
  uv_poll_stop(handle_->poll());
  handle_->callback.Reset();
}

}  // namespace tsmpi
