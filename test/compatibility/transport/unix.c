/*
 * A transport over Unix sockets, written for version 1 of the interface. Do not update it, nor the
 * copy of that header beside it: they stand for addons that users have already built.
 *
 * `connect` opens a socket that carries this rank's fragments and requests, and the peer's replies.
 * A transfer is one request and one reply, and each socket has one under way at a time.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <tsmpi/transport.h>
#include <unistd.h>

enum { MAX_SOCKETS = 64, MAX_REGIONS = 4096, MAX_PAYLOAD = 16384, ADDRESS_BYTES = 6 };
enum kind { NONE, FRAGMENT, READ, WRITE, DONE, DENIED, GOODBYE };

struct message {
  uint64_t kind, key, address, bytes;
  char header[TSMPI_HEADER_BYTES];
};

struct tsmpi_endpoint {
  int socket; /* -1 once it has ended. */
  int must_report, heard_goodbye, is_full, awaits_reply;
  tsmpi_transfer *first, *last;
  struct message reply;
};

struct region {
  uint64_t key;
  tsmpi_memory memory;
};

struct unix_transport {
  tsmpi_transport base;
  int listener, count;
  uint64_t keys_issued;
  tsmpi_endpoint endpoints[MAX_SOCKETS];
  struct region regions[MAX_REGIONS];
  char payload[MAX_PAYLOAD];
};

#define SELF ((struct unix_transport*)base)

static void watch(tsmpi_transport* base, int operation, int socket, uint32_t events) {
  struct epoll_event event = {.events = events};
  epoll_ctl(base->descriptor, operation, socket, &event);
}

static tsmpi_endpoint* add_endpoint(tsmpi_transport* base, int socket) {
  if (SELF->count == MAX_SOCKETS) abort();
  tsmpi_endpoint* endpoint = &SELF->endpoints[SELF->count++];
  *endpoint = (tsmpi_endpoint){.socket = socket};
  watch(base, EPOLL_CTL_ADD, socket, EPOLLIN);
  return endpoint;
}

static void end(tsmpi_transport* base, tsmpi_endpoint* endpoint) {
  if (endpoint->socket < 0) return;
  watch(base, EPOLL_CTL_DEL, endpoint->socket, 0);
  close(endpoint->socket);
  endpoint->socket = -1;
}

static int accept_all(tsmpi_transport* base) {
  int socket, any = 0;
  while ((socket = accept4(SELF->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0) {
    add_endpoint(base, socket);
    any = 1;
  }
  return any;
}

static int new_socket(void) {
  return socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static tsmpi_endpoint* unix_connect(tsmpi_transport* base, const void* address, size_t bytes) {
  if (bytes != ADDRESS_BYTES) return NULL;
  struct sockaddr_un name = {.sun_family = AF_UNIX};
  memcpy(name.sun_path, address, bytes);
  tsmpi_endpoint* endpoint = add_endpoint(base, new_socket());
  endpoint->must_report = 1;
  if (connect(endpoint->socket, (struct sockaddr*)&name, sizeof(sa_family_t) + bytes) != 0)
    end(base, endpoint);
  return endpoint;
}

static tsmpi_result transmit(tsmpi_endpoint* endpoint, struct message message, const void* payload,
                             size_t bytes) {
  if (endpoint->socket < 0) return TSMPI_CLOSED;
  struct iovec parts[] = {{&message, sizeof message}, {(void*)payload, bytes}};
  const struct msghdr whole = {.msg_iov = parts, .msg_iovlen = 2};
  if (sendmsg(endpoint->socket, &whole, MSG_NOSIGNAL) >= 0) return TSMPI_OK;
  if (errno != EAGAIN) return TSMPI_CLOSED;
  endpoint->is_full = 1;
  return TSMPI_AGAIN;
}

static tsmpi_result unix_send(tsmpi_transport* base, tsmpi_endpoint* endpoint, const void* header,
                              const void* payload, size_t bytes, int solicited) {
  struct message message = {.kind = FRAGMENT};
  memcpy(message.header, header, TSMPI_HEADER_BYTES);
  return transmit(endpoint, message, payload, bytes);
}

static tsmpi_result unix_register(tsmpi_transport* base, const tsmpi_memory* memory,
                                  tsmpi_registration* registration) {
  for (uint64_t index = 0; index < MAX_REGIONS; index++) {
    if (SELF->regions[index].key != 0) continue;
    const uint64_t key = ++SELF->keys_issued * MAX_REGIONS + index;
    SELF->regions[index] = (struct region){key, *memory};
    *registration = (tsmpi_registration){index, key};
    return TSMPI_OK;
  }
  return TSMPI_NO_MEMORY;
}

static void unix_release(tsmpi_transport* base, uint64_t handle) { SELF->regions[handle].key = 0; }

/* The memory that a request names, or null if it may not have it. */
static void* resolve(tsmpi_transport* base, const struct message* request) {
  const struct region* region = &SELF->regions[request->key % MAX_REGIONS];
  const uint64_t offset = request->address - (uintptr_t)region->memory.address;
  const int allowed = request->key != 0 && region->key == request->key &&
                      offset <= region->memory.bytes &&
                      request->bytes <= region->memory.bytes - offset &&
                      (request->kind == READ || region->memory.writable);
  return allowed ? (void*)(uintptr_t)request->address : NULL;
}

static void enqueue(tsmpi_endpoint* endpoint, tsmpi_transfer* transfer, int is_write) {
  transfer->is_write = is_write;
  transfer->next = NULL;
  *(endpoint->first ? &endpoint->last->next : &endpoint->first) = transfer;
  endpoint->last = transfer;
}

static void unix_read(tsmpi_transport* base, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  enqueue(endpoint, transfer, 0);
}

static void unix_write(tsmpi_transport* base, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  enqueue(endpoint, transfer, 1);
}

static void complete(tsmpi_endpoint* endpoint, tsmpi_result result, const tsmpi_events* events) {
  tsmpi_transfer* transfer = endpoint->first;
  endpoint->first = transfer->next;
  endpoint->awaits_reply = 0;
  events->completed(events->context, transfer, result);
}

static int receive(tsmpi_transport* base, tsmpi_endpoint* endpoint, const tsmpi_events* events) {
  if (endpoint->socket < 0) return 0;
  struct message message;
  struct iovec parts[] = {{&message, sizeof message}, {SELF->payload, MAX_PAYLOAD}};
  struct msghdr whole = {.msg_iov = parts, .msg_iovlen = 2};
  const ssize_t count = recvmsg(endpoint->socket, &whole, 0);
  /* After a reset, what the peer sent can still be read. */
  if (count < 0) return errno == ECONNRESET;
  const size_t bytes = (size_t)count - sizeof message;

  if (count == 0) {
    end(base, endpoint);
  } else if (message.kind == FRAGMENT) {
    events->fragment(events->context, NULL, message.header, SELF->payload, bytes);
  } else if (message.kind == READ) {
    endpoint->reply = message;
  } else if (message.kind == WRITE) {
    void* target = resolve(base, &message);
    if (target) memcpy(target, SELF->payload, message.bytes);
    endpoint->reply.kind = target ? DONE : DENIED;
  } else if (message.kind == GOODBYE) {
    endpoint->heard_goodbye = 1;
  } else {
    memcpy(endpoint->first->local, SELF->payload, bytes);
    complete(endpoint, message.kind == DONE ? TSMPI_OK : TSMPI_DENIED, events);
  }
  return 1;
}

static int has_output(const tsmpi_endpoint* endpoint) {
  return endpoint->reply.kind != NONE || (endpoint->first && !endpoint->awaits_reply);
}

static int send_next(tsmpi_transport* base, tsmpi_endpoint* endpoint) {
  if (!has_output(endpoint)) return 0;
  if (endpoint->reply.kind != NONE) {
    struct message reply = endpoint->reply;
    const void* source = reply.kind == READ ? resolve(base, &reply) : NULL;
    if (reply.kind == READ) reply.kind = source ? DONE : DENIED;
    if (transmit(endpoint, reply, source, source ? reply.bytes : 0) == TSMPI_AGAIN) return 0;
    endpoint->reply.kind = NONE;
    return 1;
  }
  const tsmpi_transfer* next = endpoint->first;
  const struct message request = {next->is_write ? WRITE : READ, next->remote_key, next->remote,
                                  next->bytes};
  endpoint->awaits_reply =
      transmit(endpoint, request, next->local, next->is_write ? next->bytes : 0) != TSMPI_AGAIN;
  return endpoint->awaits_reply;
}

static int must_close(const tsmpi_endpoint* endpoint) {
  return endpoint->socket < 0 && (endpoint->first || endpoint->must_report);
}

static int unix_poll(tsmpi_transport* base, const tsmpi_events* events) {
  int moved = accept_all(base);
  for (int index = 0; index < SELF->count; index++) {
    moved |= receive(base, &SELF->endpoints[index], events);
    moved |= send_next(base, &SELF->endpoints[index]);
  }
  /* A peer's fragments come on another socket, so its end is reported once all are drained. */
  if (moved) return 1;
  for (int index = 0; index < SELF->count; index++) {
    tsmpi_endpoint* endpoint = &SELF->endpoints[index];
    if (!must_close(endpoint)) continue;
    while (endpoint->first) complete(endpoint, TSMPI_CLOSED, events);
    if (endpoint->must_report)
      events->closed(events->context, endpoint, endpoint->heard_goodbye ? NULL : "it has ended");
    endpoint->must_report = 0;
    moved = 1;
  }
  return moved;
}

static int unix_arm(tsmpi_transport* base, int solicited_only) {
  for (int index = 0; index < SELF->count; index++) {
    const tsmpi_endpoint* endpoint = &SELF->endpoints[index];
    if (must_close(endpoint) || (has_output(endpoint) && !endpoint->is_full)) return 0;
    if (endpoint->is_full) watch(base, EPOLL_CTL_MOD, endpoint->socket, EPOLLIN | EPOLLOUT);
  }
  return 1;
}

static void unix_disarm(tsmpi_transport* base) {
  for (int index = 0; index < SELF->count; index++) {
    tsmpi_endpoint* endpoint = &SELF->endpoints[index];
    if (endpoint->is_full) watch(base, EPOLL_CTL_MOD, endpoint->socket, EPOLLIN);
    endpoint->is_full = 0;
  }
}

static tsmpi_result unix_shutdown(tsmpi_transport* base) {
  if (SELF->listener < 0) return TSMPI_OK;
  /* This refuses new connections, so that every one that was made gets its goodbye. */
  shutdown(SELF->listener, SHUT_RD);
  accept_all(base);
  watch(base, EPOLL_CTL_DEL, SELF->listener, 0);
  close(SELF->listener);
  SELF->listener = -1;
  for (int index = 0; index < SELF->count; index++) {
    tsmpi_endpoint* endpoint = &SELF->endpoints[index];
    transmit(endpoint, (struct message){.kind = GOODBYE}, NULL, 0);
    endpoint->must_report = 0;
    end(base, endpoint);
  }
  return TSMPI_OK;
}

static const tsmpi_operations operations = {
    unix_connect, unix_send, unix_register, unix_release,  unix_read, unix_write,
    unix_poll,    unix_arm,  unix_disarm,   unix_shutdown, NULL};

static napi_value open_transport(napi_env env, napi_callback_info info) {
  tsmpi_transport* base = calloc(1, sizeof(struct unix_transport));
  /* Nothing obliges an addon to zero what it does not know of. */
  memset(base, 0xff, sizeof *base);
  base->version = TSMPI_TRANSPORT_VERSION;
  base->descriptor = epoll_create1(EPOLL_CLOEXEC);
  base->max_fragment_bytes = base->max_transfer_bytes = MAX_PAYLOAD;
  base->operations = &operations;
  base->registers_in_handler = 1;
  base->in_handler = base->put_off = 0;

  /* Binding to no name makes the kernel choose an abstract one. */
  struct sockaddr_un name = {.sun_family = AF_UNIX};
  socklen_t length = sizeof name;
  SELF->listener = new_socket();
  if (bind(SELF->listener, (struct sockaddr*)&name, sizeof(sa_family_t)) != 0 ||
      listen(SELF->listener, MAX_SOCKETS) != 0 ||
      getsockname(SELF->listener, (struct sockaddr*)&name, &length) != 0) {
    napi_throw_error(env, NULL, strerror(errno));
    return NULL;
  }
  watch(base, EPOLL_CTL_ADD, SELF->listener, EPOLLIN);

  static const napi_type_tag tag = {TSMPI_TRANSPORT_TAG_LOWER, TSMPI_TRANSPORT_TAG_UPPER};
  napi_value result, handle, address;
  napi_create_external(env, base, NULL, NULL, &handle);
  napi_type_tag_object(env, handle, &tag);
  napi_create_buffer_copy(env, ADDRESS_BYTES, name.sun_path, NULL, &address);
  napi_create_object(env, &result);
  napi_set_named_property(env, result, "handle", handle);
  napi_set_named_property(env, result, "address", address);
  return result;
}

NAPI_MODULE_INIT() {
  napi_value function;
  napi_create_function(env, "open", NAPI_AUTO_LENGTH, open_transport, NULL, &function);
  napi_set_named_property(env, exports, "open", function);
  return exports;
}
