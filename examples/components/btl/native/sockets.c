/*
 * A transport over Unix sockets. tsmpi/transport.h says what each operation must do.
 *
 * `connect` opens a socket that carries this rank's fragments and requests, and the peer's replies.
 * A transfer is one request and one reply, and each socket has one under way at a time.
 */
#define _GNU_SOURCE
#include "sockets.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "regions.h"

enum { MAX_PAYLOAD = 65536 + 256, MAX_READY = 16 };
enum kind { NONE, FRAGMENT, READ, WRITE, DONE, DENIED, GOODBYE };

struct message {
  uint64_t kind, key, address, bytes;
  char header[TSMPI_HEADER_BYTES];
};

struct tsmpi_endpoint {
  tsmpi_endpoint* next;
  int socket;      /* -1 once it has ended. */
  int is_accepted; /* The peer has connected, and the engine does not know this endpoint. */
  int must_report, heard_goodbye, is_full, awaits_reply;
  tsmpi_transfer *first, *last;
  struct message reply;
};

struct sockets {
  tsmpi_transport base; /* It comes first, so that its address is this structure's. */
  int listener;
  tsmpi_endpoint* endpoints;
  struct regions regions;
  char payload[MAX_PAYLOAD];
};

static struct sockets* self_of(tsmpi_transport* base) { return (struct sockets*)base; }

static int new_socket(void) {
  return socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static void watch(struct sockets* self, int operation, tsmpi_endpoint* endpoint, uint32_t events) {
  struct epoll_event event = {.events = events, .data.ptr = endpoint};
  epoll_ctl(self->base.descriptor, operation, endpoint ? endpoint->socket : self->listener, &event);
}

static tsmpi_endpoint* add_endpoint(struct sockets* self, int socket, int is_accepted) {
  tsmpi_endpoint* endpoint = malloc(sizeof *endpoint);
  if (!endpoint) {
    close(socket);
    return NULL;
  }
  *endpoint = (tsmpi_endpoint){.next = self->endpoints,
                               .socket = socket,
                               .is_accepted = is_accepted,
                               .must_report = !is_accepted};
  watch(self, EPOLL_CTL_ADD, endpoint, EPOLLIN);
  return self->endpoints = endpoint;
}

static void end(struct sockets* self, tsmpi_endpoint* endpoint) {
  if (endpoint->socket < 0) return;
  watch(self, EPOLL_CTL_DEL, endpoint, 0);
  close(endpoint->socket);
  endpoint->socket = -1;
}

static int accept_all(struct sockets* self) {
  /* A signal handler must not call malloc. The engine polls again outside it. */
  if (self->base.in_handler) {
    self->base.put_off = 1;
    return 0;
  }
  int socket;
  while ((socket = accept4(self->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0)
    add_endpoint(self, socket, 1);
  return 1;
}

static tsmpi_endpoint* connect_to(tsmpi_transport* base, const void* address, size_t bytes) {
  if (bytes != ADDRESS_BYTES) return NULL;
  struct sockaddr_un name = {.sun_family = AF_UNIX};
  memcpy(name.sun_path, address, bytes);
  tsmpi_endpoint* endpoint = add_endpoint(self_of(base), new_socket(), 0);
  if (endpoint &&
      connect(endpoint->socket, (struct sockaddr*)&name, sizeof(sa_family_t) + bytes) != 0)
    end(self_of(base), endpoint);
  return endpoint;
}

/* The kernel takes all of a message or none, and delivers it without any further call. */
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

static tsmpi_result send_fragment(tsmpi_transport* base, tsmpi_endpoint* endpoint,
                                  const void* header, const void* payload, size_t bytes,
                                  int solicited) {
  struct message message = {.kind = FRAGMENT};
  memcpy(message.header, header, TSMPI_HEADER_BYTES);
  return transmit(endpoint, message, payload, bytes);
}

static tsmpi_result register_memory(tsmpi_transport* base, const tsmpi_memory* memory,
                                    tsmpi_registration* registration) {
  return add_region(&self_of(base)->regions, memory, registration);
}

static void release_memory(tsmpi_transport* base, uint64_t handle) {
  remove_region(&self_of(base)->regions, handle);
}

static void enqueue(tsmpi_endpoint* endpoint, tsmpi_transfer* transfer, int is_write) {
  transfer->is_write = is_write;
  transfer->next = NULL;
  *(endpoint->first ? &endpoint->last->next : &endpoint->first) = transfer;
  endpoint->last = transfer;
}

static void start_read(tsmpi_transport* base, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  enqueue(endpoint, transfer, 0);
}

static void start_write(tsmpi_transport* base, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
  enqueue(endpoint, transfer, 1);
}

static void complete(tsmpi_endpoint* endpoint, tsmpi_result result, const tsmpi_events* events) {
  tsmpi_transfer* transfer = endpoint->first;
  endpoint->first = transfer->next;
  endpoint->awaits_reply = 0;
  events->completed(events->context, transfer, result);
}

static void* memory_for(const struct sockets* self, const struct message* request) {
  return find_memory(&self->regions, request->key, request->address, request->bytes,
                     request->kind == WRITE);
}

static int receive(struct sockets* self, tsmpi_endpoint* endpoint, const tsmpi_events* events) {
  struct message message;
  struct iovec parts[] = {{&message, sizeof message}, {self->payload, MAX_PAYLOAD}};
  struct msghdr whole = {.msg_iov = parts, .msg_iovlen = 2};
  const ssize_t count = recvmsg(endpoint->socket, &whole, 0);
  /* After a reset, what the peer sent can still be read. */
  if (count < 0) return errno == ECONNRESET;
  const size_t bytes = (size_t)count - sizeof message;

  if ((size_t)count < sizeof message) {
    end(self, endpoint);
  } else if (message.kind == FRAGMENT) {
    events->fragment(events->context, NULL, message.header, self->payload, bytes);
  } else if (message.kind == READ) {
    endpoint->reply = message;
  } else if (message.kind == WRITE) {
    void* target = message.bytes == bytes ? memory_for(self, &message) : NULL;
    if (target) memcpy(target, self->payload, bytes);
    endpoint->reply.kind = target ? DONE : DENIED;
  } else if (message.kind == GOODBYE) {
    endpoint->heard_goodbye = 1;
  } else if (endpoint->awaits_reply && bytes <= endpoint->first->bytes) {
    memcpy(endpoint->first->local, self->payload, bytes);
    complete(endpoint, message.kind == DONE ? TSMPI_OK : TSMPI_DENIED, events);
  }
  return 1;
}

static int has_output(const tsmpi_endpoint* endpoint) {
  return endpoint->reply.kind != NONE || (endpoint->first && !endpoint->awaits_reply);
}

static int send_reply(const struct sockets* self, tsmpi_endpoint* endpoint) {
  struct message reply = endpoint->reply;
  const void* source = reply.kind == READ ? memory_for(self, &reply) : NULL;
  if (reply.kind == READ) reply.kind = source ? DONE : DENIED;
  if (transmit(endpoint, reply, source, source ? reply.bytes : 0) == TSMPI_AGAIN) return 0;
  endpoint->reply.kind = NONE;
  return 1;
}

static int send_request(tsmpi_endpoint* endpoint) {
  const tsmpi_transfer* next = endpoint->first;
  const struct message request = {.kind = next->is_write ? WRITE : READ,
                                  .key = next->remote_key,
                                  .address = next->remote,
                                  .bytes = next->bytes};
  endpoint->awaits_reply =
      transmit(endpoint, request, next->local, next->is_write ? next->bytes : 0) != TSMPI_AGAIN;
  return endpoint->awaits_reply;
}

static int must_close(const tsmpi_endpoint* endpoint) {
  return endpoint->socket < 0 && (endpoint->first || endpoint->must_report);
}

static void report_end(tsmpi_endpoint* endpoint, const tsmpi_events* events) {
  while (endpoint->first) complete(endpoint, TSMPI_CLOSED, events);
  if (endpoint->must_report)
    events->closed(events->context, endpoint, endpoint->heard_goodbye ? NULL : "it has ended");
  endpoint->must_report = 0;
}

static int poll_sockets(tsmpi_transport* base, const tsmpi_events* events) {
  struct sockets* self = self_of(base);
  struct epoll_event ready[MAX_READY];
  const int count = epoll_wait(base->descriptor, ready, MAX_READY, 0);
  int moved = 0;
  for (int index = 0; index < count; index++) {
    tsmpi_endpoint* endpoint = ready[index].data.ptr;
    moved |= endpoint ? receive(self, endpoint, events) : accept_all(self);
  }
  for (tsmpi_endpoint* endpoint = self->endpoints; endpoint; endpoint = endpoint->next) {
    if (has_output(endpoint)) {
      moved |= endpoint->is_accepted ? send_reply(self, endpoint) : send_request(endpoint);
    } else if (must_close(endpoint) && count == 0) {
      /* A peer's fragments come on another socket, so its end waits until all are drained. */
      report_end(endpoint, events);
      moved = 1;
    }
  }
  return moved;
}

static int arm(tsmpi_transport* base, int solicited_only) {
  struct sockets* self = self_of(base);
  for (tsmpi_endpoint* endpoint = self->endpoints; endpoint; endpoint = endpoint->next) {
    if (must_close(endpoint) || (has_output(endpoint) && !endpoint->is_full)) return 0;
    if (endpoint->is_full) watch(self, EPOLL_CTL_MOD, endpoint, EPOLLIN | EPOLLOUT);
  }
  return 1;
}

static void disarm(tsmpi_transport* base) {
  struct sockets* self = self_of(base);
  for (tsmpi_endpoint* endpoint = self->endpoints; endpoint; endpoint = endpoint->next) {
    if (endpoint->is_full) watch(self, EPOLL_CTL_MOD, endpoint, EPOLLIN);
    endpoint->is_full = 0;
  }
}

static tsmpi_result shut_down(tsmpi_transport* base) {
  struct sockets* self = self_of(base);
  if (self->listener < 0) return TSMPI_OK;
  /* This refuses new connections, so that every one that was made gets its goodbye. */
  shutdown(self->listener, SHUT_RD);
  accept_all(self);
  watch(self, EPOLL_CTL_DEL, NULL, 0);
  close(self->listener);
  self->listener = -1;
  for (tsmpi_endpoint* endpoint = self->endpoints; endpoint; endpoint = endpoint->next) {
    /* An accepted socket holds at most one reply, so it has room. */
    if (endpoint->is_accepted) transmit(endpoint, (struct message){.kind = GOODBYE}, NULL, 0);
    endpoint->must_report = 0;
    end(self, endpoint);
  }
  return TSMPI_OK;
}

static const tsmpi_operations operations = {
    .connect = connect_to,
    .send = send_fragment,
    .register_memory = register_memory,
    .release_memory = release_memory,
    .read = start_read,
    .write = start_write,
    .poll = poll_sockets,
    .arm = arm,
    .disarm = disarm,
    .shutdown = shut_down,
};

tsmpi_transport* open_transport(char address[ADDRESS_BYTES]) {
  struct sockets* self = calloc(1, sizeof *self);
  if (!self) return NULL;
  self->base = (tsmpi_transport){
      .version = TSMPI_TRANSPORT_VERSION_2,
      .size = sizeof(tsmpi_transport),
      .capabilities = 0,
      .descriptor = epoll_create1(EPOLL_CLOEXEC),
      .max_fragment_bytes = MAX_PAYLOAD,
      .max_transfer_bytes = MAX_PAYLOAD,
      .operations = &operations,
      .registers_in_handler = 1,
  };
  /* Binding to no name makes the kernel choose one, which is not in the file system. */
  struct sockaddr_un name = {.sun_family = AF_UNIX};
  socklen_t length = sizeof name;
  self->listener = new_socket();
  if (self->base.descriptor < 0 || self->listener < 0 ||
      bind(self->listener, (struct sockaddr*)&name, sizeof(sa_family_t)) != 0 ||
      listen(self->listener, SOMAXCONN) != 0 ||
      getsockname(self->listener, (struct sockaddr*)&name, &length) != 0) {
    const int cause = errno;
    close_transport(&self->base);
    errno = cause;
    return NULL;
  }
  watch(self, EPOLL_CTL_ADD, NULL, EPOLLIN);
  memcpy(address, name.sun_path, ADDRESS_BYTES);
  return &self->base;
}

void close_transport(tsmpi_transport* transport) {
  struct sockets* self = self_of(transport);
  while (self->endpoints) {
    tsmpi_endpoint* endpoint = self->endpoints;
    self->endpoints = endpoint->next;
    end(self, endpoint);
    free(endpoint);
  }
  if (self->listener >= 0) close(self->listener);
  if (transport->descriptor >= 0) close(transport->descriptor);
  free(self);
}
