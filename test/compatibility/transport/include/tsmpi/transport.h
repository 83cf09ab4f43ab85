/*
 * The interface between the engine and a transport, shaped after verbs.
 *
 * A transport is an addon that hands out a `tsmpi_transport*` as a Node-API external with the type
 * tag below. It keeps the pointer valid until that external is collected.
 *
 * One thread at a time calls a transport, though not always the same one. No call blocks or throws.
 * Events are raised only inside `poll`, and their handlers call nothing but `release_memory`.
 *
 * Calls may come from a signal handler, which `in_handler` says. They must then neither use
 * `malloc` nor wait for a lock. What cannot be done so is put off: `send` gives TSMPI_AGAIN, `poll`
 * skips it, and both set `put_off`. `connect` and `shutdown` never come from a handler.
 */
#ifndef TSMPI_TRANSPORT_H
#define TSMPI_TRANSPORT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TSMPI_TRANSPORT_VERSION 1

#define TSMPI_TRANSPORT_TAG_LOWER 0x74736d70692d6274ULL
#define TSMPI_TRANSPORT_TAG_UPPER 0x9c41e07b5a2d83f6ULL

/* Every fragment starts with this many bytes of header, which only the engine interprets. */
#define TSMPI_HEADER_BYTES 32

typedef enum tsmpi_result {
  TSMPI_OK = 0,
  TSMPI_AGAIN = 1,     /* No room now. An armed transport wakes its sleeper once there is. */
  TSMPI_CLOSED = 2,    /* The peer is gone. A `closed` event follows, or has been raised. */
  TSMPI_DENIED = 3,    /* No live registration covers the range with the access needed. */
  TSMPI_NO_MEMORY = 4, /* The memory cannot be registered. */
} tsmpi_result;

/* The connection to one peer over one rail. Each transport defines it for itself. */
typedef struct tsmpi_endpoint tsmpi_endpoint;

typedef struct tsmpi_memory {
  void* address;
  uint64_t bytes;
  int32_t writable; /* Whether transfers may write to it. They may always read it. */
  int32_t file;     /* The descriptor of the memory file behind it, or -1 for private memory. */
  uint64_t file_offset;
} tsmpi_memory;

typedef struct tsmpi_registration {
  uint64_t handle; /* For this side's transfers, and for `release`. */
  uint64_t key;    /* For the peer's transfers. */
} tsmpi_registration;

/* A read or a write. The caller keeps it in place and unchanged until its `completed` event. */
typedef struct tsmpi_transfer {
  void* local;
  uint64_t local_handle;
  uint64_t remote;
  uint64_t remote_key;
  uint64_t bytes; /* From 1 to `max_transfer_bytes`. */
  void* context;  /* The caller's. */

  /* The transport's, so that it can queue a transfer without allocating. */
  struct tsmpi_transfer* next;
  uint64_t moved;
  int32_t is_write;
} tsmpi_transfer;

typedef struct tsmpi_events {
  void* context;

  /*
   * Header and payload are valid during the call. `from` is the endpoint that leads back to the
   * sender, connected or not. Only a transport that several ranks share needs to give it. Non-zero
   * asks `poll` to return soon.
   */
  int (*fragment)(void* context, tsmpi_endpoint* from, const void* header, const void* payload,
                  size_t payload_bytes);

  /* With TSMPI_OK, every byte is in place and visible at its destination. */
  void (*completed)(void* context, tsmpi_transfer* transfer, tsmpi_result result);

  /*
   * Raised once for an endpoint, after its last fragment and the completion of all its transfers.
   * `reason` is null if the peer shut down in good order.
   */
  void (*closed)(void* context, tsmpi_endpoint* endpoint, const char* reason);
} tsmpi_events;

typedef struct tsmpi_transport tsmpi_transport;

typedef struct tsmpi_operations {
  /*
   * Starts connecting to an address that this transport's component produced. The endpoint takes
   * calls at once; a failure to connect is its `closed` event. Null means a malformed address.
   * Fragments also arrive from peers that were never connected to.
   */
  tsmpi_endpoint* (*connect)(tsmpi_transport* self, const void* address, size_t address_bytes);

  /*
   * Takes all of a fragment or none of it. One endpoint's fragments arrive in order. A solicited
   * one wakes the peer however it has armed.
   */
  tsmpi_result (*send)(tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
                       const void* payload, size_t payload_bytes, int solicited);

  tsmpi_result (*register_memory)(tsmpi_transport* self, const tsmpi_memory* memory,
                                  tsmpi_registration* registration);
  void (*release_memory)(tsmpi_transport* self, uint64_t handle);

  /*
   * These only enqueue. Each ends in exactly one `completed` event, also on a closed endpoint.
   * TSMPI_DENIED may cost the connection, as it does in verbs.
   */
  void (*read)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);
  void (*write)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);

  /* Does a bounded amount of work. Returns non-zero if there was any. */
  int (*poll)(tsmpi_transport* self, const tsmpi_events* events);

  /*
   * Asks for `descriptor` to become readable when `poll` next has work. Returns zero if it has some
   * already, in which case the caller must not sleep. It may be repeated.
   *
   * With `solicited_only` it may stay quiet for other fragments, as long as their sender has room,
   * and for completions.
   */
  int (*arm)(tsmpi_transport* self, int solicited_only);

  /* Withdraws `arm`, and takes note of what `descriptor` reports. Also called when not armed. */
  void (*disarm)(tsmpi_transport* self);

  /*
   * Ends all connections in good order. Returns TSMPI_AGAIN, and is called again after more
   * polling, until every fragment that `send` took would outlive this process.
   */
  tsmpi_result (*shutdown)(tsmpi_transport* self);

  /*
   * Null unless its peers share memory with this rank. Gives the address at which a range of one of
   * the peer's memory files can be read. That holds until the next `poll` or `disarm`, or the next
   * `map` of a range further on in the file. It is never put off.
   */
  tsmpi_result (*map)(tsmpi_transport* self, tsmpi_endpoint* endpoint, int32_t file,
                      uint64_t offset, uint64_t bytes, const void** address);
} tsmpi_operations;

struct tsmpi_transport {
  uint32_t version;   /* TSMPI_TRANSPORT_VERSION. It stays first in every version. */
  int32_t descriptor; /* What to sleep on, or -1 if no work ever comes from outside. */
  uint64_t max_fragment_bytes;
  uint64_t max_transfer_bytes;
  const tsmpi_operations* operations;
  int32_t registers_in_handler; /* Whether a handler may register and release memory. */

  int32_t in_handler; /* Set by the caller. */
  int32_t put_off;    /* Set by the transport, and cleared by the caller. */
};

#ifdef __cplusplus
}
#endif

#endif
