/*
 * Wraps another transport so that it behaves like a provider with long keys and offset addressing.
 * No bundled transport does, so this is what tests the engine's and the suite's use of both.
 */
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <tsmpi/transport.h>

struct wrapper {
  tsmpi_transport base;
  tsmpi_transport* inner;
};

/* It fills the end of a key, so a key that has been cut short opens nothing. */
struct __attribute__((packed)) key {
  uint64_t start, inverted_key;
  uint32_t check;
};

struct region {
  uint64_t inner_handle;
  struct key key;
};

static uint32_t check_of(const struct key* key) {
  return (uint32_t)((key->start * 31 + key->inverted_key) * 0x9e3779b97f4a7c15 >> 32);
}

static tsmpi_transport* enter(tsmpi_transport* self) {
  tsmpi_transport* inner = ((struct wrapper*)self)->inner;
  inner->in_handler = self->in_handler;
  inner->put_off = 0;
  return inner;
}

static int leave(tsmpi_transport* self, int result) {
  self->put_off |= ((struct wrapper*)self)->inner->put_off;
  return result;
}

#define INNER(operation, ...) \
  ((struct wrapper*)self)->inner->operations->operation(enter(self), ##__VA_ARGS__)

static tsmpi_endpoint* wrap_connect(tsmpi_transport* self, const void* address, size_t bytes) {
  return INNER(connect, address, bytes);
}

static tsmpi_result wrap_send(tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
                              const void* payload, size_t bytes, int solicited) {
  return leave(self, INNER(send, endpoint, header, payload, bytes, solicited));
}

static tsmpi_result wrap_register(tsmpi_transport* self, const tsmpi_memory* memory,
                                  tsmpi_registration* registration) {
  tsmpi_registration inner;
  const tsmpi_result result = INNER(register_memory, memory, &inner);
  if (result != TSMPI_OK) return result;
  struct region* region = malloc(sizeof *region);
  *region = (struct region){inner.handle, {(uintptr_t)memory->address, ~inner.key}};
  region->key.check = check_of(&region->key);
  *registration = (tsmpi_registration){.handle = (uintptr_t)region, .base = region->key.start};
  return TSMPI_OK;
}

static void wrap_release(tsmpi_transport* self, uint64_t handle) {
  INNER(release_memory, ((struct region*)handle)->inner_handle);
  free((struct region*)handle);
}

static void pack_key(tsmpi_transport* self, uint64_t handle, void* key) {
  memset(key, 0, self->key_bytes);
  memcpy((char*)key + self->key_bytes - sizeof(struct key), &((struct region*)handle)->key,
         sizeof(struct key));
}

static tsmpi_transfer* translate(tsmpi_transport* self, tsmpi_transfer* transfer) {
  struct key key;
  memcpy(&key, (const char*)transfer->remote_long_key + self->key_bytes - sizeof key, sizeof key);
  transfer->local_handle = ((struct region*)transfer->local_handle)->inner_handle;
  transfer->remote += key.start;
  transfer->remote_key = key.check == check_of(&key) ? ~key.inverted_key : 0;
  return transfer;
}

static void wrap_read(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  INNER(read, endpoint, translate(self, transfer));
}

static void wrap_write(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  INNER(write, endpoint, translate(self, transfer));
}

static int wrap_poll(tsmpi_transport* self, const tsmpi_events* events) {
  return leave(self, INNER(poll, events));
}

static int wrap_arm(tsmpi_transport* self, int solicited_only) {
  return INNER(arm, solicited_only);
}
static void wrap_disarm(tsmpi_transport* self) { INNER(disarm); }
static tsmpi_result wrap_shutdown(tsmpi_transport* self) { return INNER(shutdown); }

static const tsmpi_operations operations = {.connect = wrap_connect,
                                            .send = wrap_send,
                                            .register_memory = wrap_register,
                                            .release_memory = wrap_release,
                                            .read = wrap_read,
                                            .write = wrap_write,
                                            .poll = wrap_poll,
                                            .arm = wrap_arm,
                                            .disarm = wrap_disarm,
                                            .shutdown = wrap_shutdown,
                                            .pack_key = pack_key};

/* Tests of the engine's checks override these when they compile the addon. */
#ifndef KEY_BYTES
#define KEY_BYTES sizeof(struct key)
#endif
#ifndef SIZE
#define SIZE sizeof(tsmpi_transport)
#endif
#ifndef MORE_CAPABILITIES
#define MORE_CAPABILITIES 0
#endif

static napi_value wrap(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value handle;
  void* data;
  napi_get_cb_info(env, info, &count, &handle, NULL, NULL);
  napi_get_value_external(env, handle, &data);
  napi_create_reference(env, handle, 1, &(napi_ref){0});

  tsmpi_transport* inner = data;
  struct wrapper* wrapper = malloc(sizeof *wrapper);
  *wrapper =
      (struct wrapper){{.version = TSMPI_TRANSPORT_VERSION_2,
                        .descriptor = inner->descriptor,
                        .max_fragment_bytes = inner->max_fragment_bytes,
                        .max_transfer_bytes = inner->max_transfer_bytes,
                        .operations = &operations,
                        .size = SIZE,
                        .capabilities = TSMPI_CAP_LONG_KEYS | TSMPI_CAP_OFFSETS | MORE_CAPABILITIES,
                        .key_bytes = KEY_BYTES},
                       inner};
  static const napi_type_tag tag = {TSMPI_TRANSPORT_TAG_LOWER, TSMPI_TRANSPORT_TAG_UPPER};
  napi_create_external(env, wrapper, NULL, NULL, &handle);
  napi_type_tag_object(env, handle, &tag);
  return handle;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "wrap", NAPI_AUTO_LENGTH, wrap, NULL, &function);
  napi_set_named_property(env, exports, "wrap", function);
  return exports;
}
