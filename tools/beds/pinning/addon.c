// Makes a transport's registrations and releases sleep. `run` describes the model.
#include <node_api.h>
#include <stdlib.h>
#include <time.h>
#include <tsmpi/transport.h>

static const long kFixedNanoseconds = 500000;
static const long kRegisterNanosecondsPerPage = 15000;
static const long kReleaseNanosecondsPerPage = 5000;

/// A release is given only the handle, so each live registration's length is kept here.
struct region {
  uint64_t handle;
  uint64_t bytes;
  struct region* next;
};

/// What the transport's `operations` points to. The engine's lock protects it.
struct slow_operations {
  tsmpi_operations slow;
  const tsmpi_operations* real;
  struct region* regions;
};

static void pause_for(uint64_t bytes, long nanoseconds_per_page) {
  const long total = kFixedNanoseconds + nanoseconds_per_page * (long)(bytes / 4096);
  struct timespec left = {.tv_sec = total / 1000000000, .tv_nsec = total % 1000000000};
  while (nanosleep(&left, &left) != 0) continue;
}

static tsmpi_result register_slowly(tsmpi_transport* transport, const tsmpi_memory* memory,
                                    tsmpi_registration* registration) {
  struct slow_operations* own = (struct slow_operations*)transport->operations;
  pause_for(memory->bytes, kRegisterNanosecondsPerPage);
  const tsmpi_result result = own->real->register_memory(transport, memory, registration);
  if (result != TSMPI_OK) return result;
  struct region* region = malloc(sizeof *region);
  if (region == NULL) abort();
  *region = (struct region){registration->handle, memory->bytes, own->regions};
  own->regions = region;
  return TSMPI_OK;
}

static void release_slowly(tsmpi_transport* transport, uint64_t handle) {
  struct slow_operations* own = (struct slow_operations*)transport->operations;
  struct region** link = &own->regions;
  while ((*link)->handle != handle) link = &(*link)->next;
  struct region* region = *link;
  *link = region->next;
  pause_for(region->bytes, kReleaseNanosecondsPerPage);
  free(region);
  own->real->release_memory(transport, handle);
}

static napi_value slow_down(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value handle;
  tsmpi_transport* transport;
  struct slow_operations* own = malloc(sizeof *own);
  if (own == NULL || napi_get_cb_info(env, info, &count, &handle, NULL, NULL) != napi_ok ||
      napi_get_value_external(env, handle, (void**)&transport) != napi_ok)
    abort();
  *own = (struct slow_operations){*transport->operations, transport->operations, NULL};
  own->slow.register_memory = register_slowly;
  own->slow.release_memory = release_slowly;
  transport->operations = &own->slow;
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "slowDown", NAPI_AUTO_LENGTH, slow_down, NULL, &function);
  napi_set_named_property(env, exports, "slowDown", function);
  return exports;
}
