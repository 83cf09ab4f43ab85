/* Hands the transport to JavaScript. */
#include <errno.h>
#include <node_api.h>
#include <string.h>

#include "sockets.h"

static void finalize(napi_env env, void* transport, void* hint) { close_transport(transport); }

static napi_value open_for_script(napi_env env, napi_callback_info info) {
  char bytes[ADDRESS_BYTES];
  tsmpi_transport* transport = open_transport(bytes);
  if (!transport) {
    napi_throw_error(env, NULL, strerror(errno));
    return NULL;
  }
  static const napi_type_tag tag = {TSMPI_TRANSPORT_TAG_LOWER, TSMPI_TRANSPORT_TAG_UPPER};
  napi_value result, handle, address;
  napi_create_external(env, transport, finalize, NULL, &handle);
  napi_type_tag_object(env, handle, &tag);
  napi_create_buffer_copy(env, ADDRESS_BYTES, bytes, NULL, &address);
  napi_create_object(env, &result);
  napi_set_named_property(env, result, "handle", handle);
  napi_set_named_property(env, result, "address", address);
  return result;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "open", NAPI_AUTO_LENGTH, open_for_script, NULL, &function);
  napi_set_named_property(env, exports, "open", function);
  return exports;
}
