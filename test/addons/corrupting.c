// Makes a transport flip one bit near the end of each fragment of a chosen length.
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <tsmpi/transport.h>

static const tsmpi_operations* real;
static tsmpi_operations corrupting;
static uint32_t corrupted_bytes;

static tsmpi_result send_changed(tsmpi_transport* self, tsmpi_endpoint* endpoint,
                                 const void* header, const void* payload, size_t bytes,
                                 int solicited) {
  if (bytes != corrupted_bytes)
    return real->send(self, endpoint, header, payload, bytes, solicited);
  unsigned char changed[bytes];
  memcpy(changed, payload, bytes);
  changed[bytes - 1] ^= 1;
  return real->send(self, endpoint, header, changed, bytes, solicited);
}

static napi_value corrupt(napi_env env, napi_callback_info info) {
  size_t count = 2;
  napi_value values[2];
  tsmpi_transport* transport;
  if (napi_get_cb_info(env, info, &count, values, NULL, NULL) != napi_ok ||
      napi_get_value_external(env, values[0], (void**)&transport) != napi_ok ||
      napi_get_value_uint32(env, values[1], &corrupted_bytes) != napi_ok)
    abort();
  real = transport->operations;
  corrupting = *real;
  corrupting.send = send_changed;
  transport->operations = &corrupting;
  transport->capabilities &= ~(TSMPI_CAP_GATHER | TSMPI_CAP_FILL);
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "corrupt", NAPI_AUTO_LENGTH, corrupt, NULL, &function);
  napi_set_named_property(env, exports, "corrupt", function);
  return exports;
}
